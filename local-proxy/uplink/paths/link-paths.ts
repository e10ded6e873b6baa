import { isIPv6 } from "node:net";
import { now } from "../../../shared/net/clock.ts";
import type { SocketRoute } from "../../../shared/net/socket-route.ts";
import type { TunnelDriver } from "../../../shared/net/tunnel-driver.ts";
import type { PathState } from "../../../shared/transport/stats.ts";
import { CarrierChoice, type UdpFault } from "../carriers/carrier-choice.ts";
import { UdpReview } from "../carriers/udp-review.ts";
import { isSameLeg, type Leg } from "../links/legs.ts";
import type { Link } from "../links/link.ts";
import type { Carrier } from "../links/path-spec.ts";
import { LegRotation } from "./leg-rotation.ts";
import type { PathHost } from "./path-host.ts";
import { RetrySchedule } from "./retry-schedule.ts";
import { TcpPath } from "./tcp-path.ts";
import type { TunnelPath } from "./tunnel-path.ts";
import { UdpPath } from "./udp-path.ts";

/** How often what the paths have carried is looked at, while they carry anything. */
const LOOK_GAP_MS = 500;

export interface LinkHost {
  readonly driver: TunnelDriver;
  /** True if the packet is authentic and new. */
  receive(packet: Uint8Array, route: SocketRoute, link: Link): boolean;
  onReached(leg: Leg): void;
  /** Asks for a `review`. */
  wake(): void;
}

/** What the rest of the tunnel means for one link. */
export interface Surroundings {
  /** A stream would use the link. */
  isWanted: boolean;
  /** Data has moved lately. */
  isFlowing: boolean;
  otherLinkAnswers: boolean;
  mayTestNat: boolean;
}

/** One link's part in one tunnel: a UDP path, a TCP path, or both while one takes over from the other. */
export class LinkPaths implements PathHost {
  /** How the link last got through in this tunnel, if it ever has. */
  lastCarrier: Carrier | undefined;
  private readonly udp: UdpPath;
  private readonly tcp: TcpPath;
  private readonly udpLegs: LegRotation;
  private readonly tcpLegs: LegRotation;
  private readonly retries: RetrySchedule;
  private choice = new CarrierChoice();
  private udpReview = new UdpReview();
  private hasNews = false;
  private lookedAt = Number.NEGATIVE_INFINITY;

  /** `legs` is never empty. Nothing is opened before the first `review`. */
  constructor(
    readonly link: Link,
    private readonly host: LinkHost,
    legs: Leg[],
    udpBlocked: boolean,
  ) {
    this.udp = new UdpPath(link, this);
    this.tcp = new TcpPath(link, this);
    this.udpLegs = new LegRotation(legs);
    this.tcpLegs = new LegRotation(legs);
    this.retries = new RetrySchedule(now(), udpBlocked);
  }

  get driver(): TunnelDriver {
    return this.host.driver;
  }

  /** The path that carries the link, or would if it answered. */
  get path(): TunnelPath | undefined {
    const [udp, tcp] = [this.udp.path, this.tcp.path];
    return !udp?.answers && tcp?.answers ? tcp : (udp ?? tcp);
  }

  get answers(): boolean {
    return this.path?.answers ?? false;
  }

  get leg(): Leg {
    return this.udp.leg ?? this.tcp.leg ?? this.udpLegs.best;
  }

  get udpFault(): UdpFault | undefined {
    return this.choice.fault;
  }

  /** When its NAT is next worth a test. */
  get natTestDueAt(): number {
    return this.udp.path?.answers ? this.udp.nat.testDueAt : Number.POSITIVE_INFINITY;
  }

  /** Moves to new sockets at once if the address at either end is gone. */
  setLegs(legs: Leg[]): void {
    this.udpLegs.legs = this.tcpLegs.legs = legs;
    const inUse = this.path === this.tcp.path ? (this.tcp.leg ?? this.udp.leg) : this.udp.leg;
    if (inUse && !this.udpLegs.find(inUse)) this.restart();
  }

  /** A handshake has passed over `shown`, so a silent path does best to go the same way. */
  follow(shown: Leg): void {
    if (this.answers) return;
    const { host } = shown.target;
    const { legs } = this.udpLegs;
    const leg =
      legs.find(({ source, target }) => source.host === shown.source.host && target.host === host) ??
      [this.leg, ...legs].find(({ target }) => isIPv6(target.host) === isIPv6(host));
    if (!leg) return;
    for (const rotation of [this.udpLegs, this.tcpLegs]) rotation.onWorked(leg);
    this.onLinkWorks();
    if (!isSameLeg(leg, this.leg) && !this.retries.suspectsCut) this.reopen();
  }

  /** Starts again, as on another network. An interface made anew, for one, is not the one that the sockets are pinned to. */
  restart(): void {
    this.choice = new CarrierChoice();
    this.udpReview = new UdpReview();
    if (this.udp.path?.tooNarrow) this.udp.close();
    this.reopen();
  }

  reconfigure(): void {
    for (const path of [this.udp.path, this.tcp.path]) {
      if (path) this.driver.tunnel.updatePath(path.id, this.link.config);
    }
  }

  onPathState(id: number, state: PathState): void {
    const { path, leg } = this.udp.path?.id === id ? this.udp : this.tcp;
    if (path?.id !== id) return;
    path.state = state;
    if (path.answers && leg) {
      if (path.carrier === "udp") this.udpLegs.onWorked(leg);
      this.tcpLegs.onWorked(leg);
      this.host.onReached(leg);
    }
    this.onChanged();
  }

  onChanged(): void {
    this.noteStates(now());
    this.host.wake();
  }

  receive(packet: Uint8Array, route: SocketRoute): boolean {
    if (!this.host.receive(packet, route, this.link)) return false;
    if (!this.hasNews) this.host.wake();
    this.hasNews = true;
    return true;
  }

  /** Does what is due, and returns when the next thing is. */
  review(time: number, around: Surroundings): number {
    if (around.isFlowing && this.choice.pardon(time)) this.udp.close();
    const lookAt = this.look(time);
    this.followPlan(time, around.otherLinkAnswers);
    return Math.min(lookAt, this.retry(time, around), this.udp.keepAlive(time, around.mayTestNat));
  }

  close(): Promise<void> {
    this.tcp.close();
    return this.udp.close();
  }

  private reopen(): void {
    this.tcp.close();
    if (this.udp.leg) this.renewUdp(this.udpLegs.best, now());
    this.onChanged();
    this.retries.hurry(now());
  }

  private look(time: number): number {
    if (!this.hasNews && !this.udpReview.isBusy) return Number.POSITIVE_INFINITY;
    if (time < this.lookedAt + LOOK_GAP_MS) return this.lookedAt + LOOK_GAP_MS;
    this.hasNews = false;
    this.lookedAt = time;
    const mayTry = !this.link.forcedCarrier && !this.choice.fault;
    const udp = this.choice.fault === "narrow" ? undefined : this.udp.path;
    const finding = this.udpReview.look(udp, mayTry ? this.tcp : undefined, time);
    if (finding === "retest") this.udp.close();
    else if (finding) this.choice.onFault(finding, time);
    return this.udpReview.isBusy ? time + LOOK_GAP_MS : Number.POSITIVE_INFINITY;
  }

  private followPlan(time: number, otherLinkAnswers: boolean): void {
    const plan = this.choice.plan({
      forced: this.link.forcedCarrier,
      tcpAnswers: this.tcp.state === "answering",
      otherLinkAnswers,
      isTrying: this.udpReview.isTrying,
    });
    this.retries.plan = plan;
    if (!plan.udp && this.udp.leg) this.udp.close();
    this.noteStates(time);
    if (plan.udp && !this.udp.leg) {
      this.renewUdp(this.udpLegs.best, time);
      this.retries.hurry(time);
    }
  }

  private retry(time: number, { isWanted, otherLinkAnswers }: Surroundings): number {
    for (;;) {
      const { remedy, at } = this.retries.next(isWanted);
      if (at > time) return at;
      if (remedy === "dial-tcp") this.tcp.dial(this.tcpLegs.next(), this.choice.fault === "narrow");
      else if (remedy === "drop-tcp") this.tcp.close();
      else if (remedy === "replace-cut-udp") {
        this.choice.onCut(time);
        this.renewUdp(this.udpLegs.best, time);
      } else {
        // While no link answers, the address is not to blame, and the one that worked is the best bet.
        const mayBeLeg = otherLinkAnswers || this.answers || !this.lastCarrier;
        this.renewUdp(mayBeLeg ? this.udpLegs.next(this.udp.leg) : this.udpLegs.best, time);
      }
      this.noteStates(time);
    }
  }

  private renewUdp(leg: Leg, time: number): void {
    this.udp.open(leg);
    this.retries.onRenewed(time);
  }

  private noteStates(time: number): void {
    if (this.answers) this.lastCarrier = this.path?.carrier;
    this.retries.onUdp(this.udp.path?.answers ?? false, time);
    this.retries.onTcp(this.tcp.state, time);
    if (this.tcp.state === "answering") this.onLinkWorks();
  }

  private onLinkWorks(): void {
    const { path } = this.udp;
    if (!path || path.answers || !this.retries.onLinkWorks(now(), path.snapshot()?.minRttMs ?? 0)) return;
    path.probe();
    this.tcp.path?.probe();
  }
}
