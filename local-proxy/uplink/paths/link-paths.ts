import { isIPv6 } from "node:net";
import { now } from "../../../shared/net/clock.ts";
import type { PacketHandler, SocketRoute } from "../../../shared/net/socket-route.ts";
import type { TcpCarrier } from "../../../shared/net/tcp-carrier.ts";
import type { TunnelDriver } from "../../../shared/net/tunnel-driver.ts";
import type { UdpSocket } from "../../../shared/net/udp-socket.ts";
import type { PathState } from "../../../shared/transport/stats.ts";
import { isSameLeg, type Leg } from "../links/interfaces.ts";
import type { Link } from "../links/link.ts";
import { RetrySchedule } from "./retry-schedule.ts";

export interface PathsHost {
  readonly driver: TunnelDriver;
  /** Whether any link reaches the server. */
  readonly answers: boolean;
  receive(packet: Uint8Array, route: SocketRoute, link: Link): void;
  /** Asks for a `review`. */
  wake(): void;
}

interface AttachedPath {
  readonly id: number;
  readonly carrier: "udp" | "tcp";
  readonly overheadBytes: number;
  state: PathState;
  stopCounting?(): void;
}

export function isAnswering(path: AttachedPath | undefined): boolean {
  return path?.state === "active" || path?.state === "standby";
}

/** One link's part in one tunnel: a UDP path, and a TCP path beside it while UDP gets no answer. */
export class LinkPaths {
  /** How the link last got through in this tunnel, if it ever has. */
  lastCarrier: "udp" | "tcp" | undefined;
  leg: Leg;
  private readonly retries: RetrySchedule;
  private socket: UdpSocket | undefined;
  private udpPath: AttachedPath | undefined;
  private carrier: TcpCarrier | undefined;
  private tcpPath: AttachedPath | undefined;
  private failedDials = 0;
  private renewals = 0;
  private closed = false;

  /** `legs` is never empty. */
  constructor(
    readonly link: Link,
    private readonly host: PathsHost,
    private legs: Leg[],
    udpBlocked: boolean,
  ) {
    this.retries = new RetrySchedule(now(), link.allowsTcp, udpBlocked);
    this.leg = legs[0];
    this.renew(this.leg);
  }

  /** The path that carries the link, or would if it answered. */
  get path(): AttachedPath | undefined {
    return !isAnswering(this.udpPath) && isAnswering(this.tcpPath) ? this.tcpPath : this.udpPath;
  }

  /** Moves to a new socket at once if the address at either end is gone. */
  setLegs(legs: Leg[]): void {
    this.legs = legs;
    if (legs.some((leg) => isSameLeg(leg, this.leg))) return;
    this.restart(legs[0]);
  }

  /** A handshake has passed over `shown`, so a silent path does best to go the same way. */
  follow(shown: Leg): void {
    const { host } = shown.target;
    const leg =
      this.legs.find(({ source, target }) => source.host === shown.source.host && target.host === host) ??
      [this.leg, ...this.legs].find(({ target }) => isIPv6(target.host) === isIPv6(host));
    if (leg && !isSameLeg(leg, this.leg) && !isAnswering(this.path)) this.restart(leg);
  }

  /** Starts again from new sockets. An interface made anew, for one, is not the one that the old are pinned to. */
  restart(leg = this.leg): void {
    this.dropTcp();
    this.renew(leg);
    this.retries.hurry(now());
  }

  reconfigure(): void {
    for (const path of [this.udpPath, this.tcpPath]) {
      if (path) this.host.driver.tunnel.updatePath(path.id, this.link.config);
    }
  }

  onPathState(id: number, state: PathState): void {
    const path = [this.udpPath, this.tcpPath].find((candidate) => candidate?.id === id);
    if (!path) return;
    path.state = state;
    const answers = isAnswering(path);
    if (isAnswering(this.path)) this.lastCarrier = this.path?.carrier;
    if (path === this.udpPath) this.retries.onUdp(answers, now());
    else this.retries.onTcp(answers ? "answering" : "silent", now());
  }

  /** Does what is due, and returns when the next thing is. */
  review(time: number, busy: boolean): number {
    this.link.noteSends(this.socket ? [this.socket] : []);
    for (;;) {
      const { remedy, at } = this.retries.next(busy);
      if (at > time) return at;
      if (remedy === "dial-tcp") this.dialTcp(time);
      else if (remedy === "drop-tcp") this.dropTcp();
      else {
        // While no link answers, the address is not to blame, and the one that worked is the best bet.
        this.renew(this.legAfter(this.host.answers || !this.lastCarrier ? 1 : 0));
        this.retries.onRenewed(time);
      }
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    this.dropTcp();
    this.removePath(this.udpPath);
    await this.socket?.close();
  }

  private readonly onPacket: PacketHandler = (packet, route) => this.host.receive(packet, route, this.link);

  private legAfter(steps: number): Leg {
    const index = this.legs.findIndex((leg) => isSameLeg(leg, this.leg));
    return this.legs[(index + steps) % this.legs.length];
  }

  private async renew(leg: Leg): Promise<void> {
    this.leg = leg;
    const renewal = ++this.renewals;
    const socket = await this.link.openUdp(leg, this.onPacket);
    if (this.closed || renewal !== this.renewals) return socket?.close();
    this.host.wake();
    if (!socket) return;
    const route = socket.routeTo(leg.target.host, leg.target.port);
    // What a path has measured, its packet size above all, does not hold for the other address family.
    if (this.udpPath && this.udpPath.overheadBytes === route.overheadBytes) {
      this.host.driver.tunnel.replaceRoute(this.udpPath.id, route);
    } else {
      this.retries.onUdp(false, now());
      this.removePath(this.udpPath);
      this.udpPath = this.addPath(route);
    }
    this.socket?.close();
    this.socket = socket;
  }

  private dialTcp(time: number): void {
    this.retries.onTcp("dialling", time);
    // Counted as a failure until it connects, so that the next attempt takes another leg.
    const carrier = this.link.dialTcp(this.legAfter(this.failedDials++), {
      onPacket: this.onPacket,
      onUnblocked: () => this.host.driver.wake(),
      onConnected: () => {
        if (!carrier || carrier !== this.carrier) return;
        this.failedDials--;
        this.tcpPath = this.addPath(carrier);
        this.retries.onTcp("silent", now());
      },
      onClose: () => {
        if (carrier !== this.carrier) return;
        this.dropTcp();
        this.host.wake();
      },
    });
    this.carrier = carrier;
  }

  private dropTcp(): void {
    this.removePath(this.tcpPath);
    this.carrier?.close();
    this.carrier = this.tcpPath = undefined;
    this.retries.onTcp("none", now());
  }

  private addPath(route: SocketRoute): AttachedPath {
    const { tunnel } = this.host.driver;
    const id = tunnel.addPath(route, this.link.config, now());
    const counters = tunnel.snapshot().paths.find((path) => path.id === id)?.counters;
    const { carrier, overheadBytes } = route;
    return { id, carrier, overheadBytes, state: "probing", stopCounting: counters && this.link.count(counters) };
  }

  private removePath(path: AttachedPath | undefined): void {
    const { tunnel } = this.host.driver;
    if (path && !tunnel.closed) tunnel.removePath(path.id, now());
    path?.stopCounting?.();
  }
}
