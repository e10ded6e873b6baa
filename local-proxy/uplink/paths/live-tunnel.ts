import { now } from "../../../shared/net/clock.ts";
import type { SocketRoute } from "../../../shared/net/socket-route.ts";
import { TunnelDriver } from "../../../shared/net/tunnel-driver.ts";
import type { Tunnel, TunnelOptions } from "../../../shared/transport/tunnel.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import type { Features } from "../../../shared/wire/features.ts";
import type { CloseReason } from "../../../shared/wire/reasons.ts";
import type { Answer } from "../connect/handshake-attempt.ts";
import type { ServerName } from "../dns/server-name.ts";
import { isLoopback } from "../links/addresses.ts";
import type { Leg } from "../links/legs.ts";
import type { Link } from "../links/link.ts";
import { AnswerWatch } from "./answer-watch.ts";
import { type LinkHost, LinkPaths } from "./link-paths.ts";
import { TunnelWatch } from "./tunnel-watch.ts";

/** How often a name is looked up again for the sake of one link, while the others work. */
const RELOOKUP_MS = 30_000;
const URGENT_RELOOKUP_MS = 2000;
/** How long after the last data the tunnel still counts as in use. */
const FLOWING_MS = 10_000;

interface LiveTunnelOptions {
  tunnel: Pick<TunnelOptions, "settings" | "limits" | "resources" | "counters">;
  /** For a server that sends the tunnel to another host. */
  nameOf(endpoint: Endpoint): ServerName;
  /** Whether any stream has yet to hear how its open went. */
  isOpening(): boolean;
  wake(): void;
  onPacket(link: Link): void;
  onClosed(reason: CloseReason, detail: string, byPeer: boolean): void;
}

/** One tunnel, and the links attached to it. */
export class LiveTunnel implements LinkHost {
  readonly driver: TunnelDriver;
  /** The server's. */
  readonly features: Features;
  readonly server: ServerName;
  readonly linkPaths = new Map<Link, LinkPaths>();
  readonly watch = new TunnelWatch<Answer>(now());
  private readonly answerWatch = new AnswerWatch();
  private readonly redirect: ServerName | undefined;
  private readonly redirectPort: number | undefined;
  /** The address that last answered a handshake. It stays in use even when DNS hands out others. */
  private reached: Endpoint;
  /** The handshake that opened it, until the links are attached. */
  private opening: Answer | undefined;
  private lastActivity = 0;
  private activeAt = Number.NEGATIVE_INFINITY;

  constructor(
    answer: Answer,
    private readonly options: LiveTunnelOptions,
  ) {
    const { welcome, keys, server, leg } = answer;
    this.server = server;
    this.reached = leg.target;
    this.opening = answer;
    this.redirectPort = welcome.redirect?.port;
    this.redirect = welcome.redirect?.host ? options.nameOf(welcome.redirect) : undefined;
    this.features = welcome.features;
    this.driver = new TunnelDriver({
      ...options.tunnel,
      role: "local",
      id: welcome.tunnelId,
      keys,
      peerFeatures: welcome.features,
      random: Math.random,
      events: {
        onPathState: (id, state) => {
          for (const paths of this.linkPaths.values()) paths.onPathState(id, state);
          this.watch.onAnswering(this.answers, now());
          this.wake();
        },
        onClosed: options.onClosed,
      },
    });
  }

  get tunnel(): Tunnel {
    return this.driver.tunnel;
  }

  get answers(): boolean {
    return [...this.linkPaths.values()].some(({ answers }) => answers);
  }

  /** The name that the tunnel's packets go to. */
  get destination(): ServerName {
    return this.redirect ?? this.server;
  }

  receive(packet: Uint8Array, route: SocketRoute, link: Link): boolean {
    if (!this.driver.receive(packet, route)) return false;
    const { streamBytesSent, streamBytesReceived } = this.tunnel.counters;
    this.answerWatch.onHeard(streamBytesSent, streamBytesReceived, this.options.isOpening(), now());
    if (this.watch.onHeard()) this.wake();
    this.options.onPacket(link);
    return true;
  }

  onReached({ target }: Leg): void {
    this.destination.noteReached(target.host);
  }

  wake(): void {
    this.options.wake();
  }

  /** A handshake has shown that the server still has this tunnel, and by which way it can be reached. */
  confirm({ link, leg }: Answer): void {
    this.watch.onConfirmed(now());
    this.reached = leg.target;
    this.attach(link, this.targets());
    this.linkPaths.get(link)?.follow(leg);
    this.tunnel.probe();
  }

  /** A handshake has been answered by a server that does not know this tunnel. */
  offer(answer: Answer): void {
    const rtts = this.tunnel.snapshot().paths.map(({ minRttMs }) => minRttMs);
    this.watch.onOffer(answer, now(), Math.max(0, ...rtts.filter(Number.isFinite)));
  }

  /** A new IPv6 address is listed a moment before it can be bound. */
  retryFailedSockets(): void {
    for (const [link, paths] of this.linkPaths) {
      if (link.fault?.reason === "socket-error" && !paths.answers) paths.restart();
    }
  }

  /** Whether any link has got through only over TCP. */
  get needsTcp(): boolean {
    return [...this.linkPaths.values()].some(({ lastCarrier }) => lastCarrier === "tcp");
  }

  /** Brings the paths into line with `links`, does what is due, and returns when the next thing is. */
  review(links: readonly Link[], time: number, busy: boolean): number {
    const targets = this.targets();
    for (const link of this.linkPaths.keys()) {
      if (!links.includes(link) || link.legsTo(targets).length === 0) this.detach(link);
    }
    for (const link of links) this.attach(link, targets);
    if (this.opening) this.linkPaths.get(this.opening.link)?.follow(this.opening.leg);
    this.opening = undefined;
    const all = [...this.linkPaths.values()];
    if (targets.length === 0 || !all.every(({ answers }) => answers)) this.lookUp(links, time, busy);
    const isFlowing = this.isFlowing(time);
    const natTester = all.find(({ natTestDueAt }) => natTestDueAt <= time);
    const deadlines = all.map((paths) => {
      const others = all.filter((other) => other !== paths);
      // The server turns to another link within a round trip, so nothing is late if this one's NAT forgets it.
      const isCovered = others.some(({ path }) => path?.state === "active" && path.carrier === "udp");
      return paths.review(time, {
        isWanted: this.answers ? isFlowing && !paths.link.config.backup : busy,
        isFlowing,
        otherLinkAnswers: others.some(({ answers }) => answers),
        mayTestNat: paths === natTester && (!busy || isCovered),
      });
    });
    this.watch.onAnswering(this.answers, time);
    return Math.min(...deadlines, busy ? this.awaitAnswer(all, time) : Number.POSITIVE_INFINITY);
  }

  /** Frees the sockets, once the tunnel has closed. */
  async release(): Promise<void> {
    await Promise.all([...this.linkPaths.keys()].map((link) => this.detach(link)));
  }

  private lookUp(links: readonly Link[], time: number, busy: boolean): void {
    const { answers, redirect } = this;
    this.destination.refresh(time, busy && !answers ? URGENT_RELOOKUP_MS : RELOOKUP_MS)?.then(this.options.wake);
    // The connector does this for the name that it dials.
    if (!answers) redirect?.askLinks(() => links, time, busy ? URGENT_RELOOKUP_MS : RELOOKUP_MS, this.options.wake);
  }

  /** One live path is enough for an answer to come by, so only one is probed. */
  private awaitAnswer(all: LinkPaths[], time: number): number {
    if (this.answerWatch.probeAt <= time) {
      const active = all.filter(({ path }) => path?.state === "active");
      (active.find(({ link }) => !link.plan.spec.quota) ?? active[0])?.path?.probe();
      this.answerWatch.onProbed(time);
    }
    return this.answerWatch.probeAt;
  }

  /** Grows whenever applications use the tunnel. */
  private get activity(): number {
    const { streamsOpened, streamBytesSent, streamBytesReceived, datagramsSent, datagramsReceived } =
      this.tunnel.counters;
    return streamsOpened + streamBytesSent + streamBytesReceived + datagramsSent + datagramsReceived;
  }

  /** An open stream that carries nothing is no reason to keep trying a dead link. */
  private isFlowing(time: number): boolean {
    if (this.activity !== this.lastActivity) this.activeAt = time;
    this.lastActivity = this.activity;
    return time - this.activeAt < FLOWING_MS;
  }

  private targets(): Endpoint[] {
    if (this.redirect) return this.redirect.addresses;
    const port = this.redirectPort ?? this.server.endpoint.port;
    const hosts = new Set([this.reached, ...this.server.addresses].map(({ host }) => host));
    // A server is on this machine or it is not, whatever DNS says.
    return [...hosts]
      .filter((host) => isLoopback(host) === isLoopback(this.reached.host))
      .map((host) => ({ host, port }));
  }

  private attach(link: Link, targets: Endpoint[]): void {
    const legs = link.legsTo(targets);
    const paths = this.linkPaths.get(link);
    if (legs.length === 0) return;
    if (paths) paths.setLegs(legs);
    else
      this.linkPaths.set(
        link,
        new LinkPaths(link, this, legs, link === this.opening?.link && this.opening.carrier === "tcp"),
      );
  }

  private detach(link: Link): Promise<void> | undefined {
    const paths = this.linkPaths.get(link);
    this.linkPaths.delete(link);
    return paths?.close();
  }
}
