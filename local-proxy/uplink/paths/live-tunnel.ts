import { now } from "../../../shared/net/clock.ts";
import type { SocketRoute } from "../../../shared/net/socket-route.ts";
import { TunnelDriver } from "../../../shared/net/tunnel-driver.ts";
import type { Tunnel, TunnelOptions } from "../../../shared/transport/tunnel.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import type { CloseReason } from "../../../shared/wire/reasons.ts";
import type { Answer } from "../connect/handshake-attempt.ts";
import { type Lookup, ServerName } from "../connect/server-name.ts";
import type { Link } from "../links/link.ts";
import { isAnswering, LinkPaths, type PathsHost } from "./link-paths.ts";
import { TunnelWatch } from "./tunnel-watch.ts";

/** How often a name is looked up again for the sake of one link, while the others work. */
const RELOOKUP_MS = 30_000;
const URGENT_RELOOKUP_MS = 2000;
/** How long after the last data the tunnel still counts as in use. */
const FLOWING_MS = 10_000;

interface LiveTunnelOptions {
  tunnel: Pick<TunnelOptions, "settings" | "limits" | "resources" | "counters">;
  lookup: Lookup;
  wake(): void;
  onPacket(link: Link): void;
  onClosed(reason: CloseReason, detail: string, byPeer: boolean): void;
}

/** One tunnel, and the links attached to it. */
export class LiveTunnel implements PathsHost {
  readonly driver: TunnelDriver;
  readonly server: ServerName;
  readonly linkPaths = new Map<Link, LinkPaths>();
  readonly watch = new TunnelWatch<Answer>(now());
  private readonly redirect: ServerName | undefined;
  private readonly redirectPort: number | undefined;
  /** The address that last answered a handshake. It stays in use even when DNS hands out others. */
  private reached: Endpoint;
  private udpBlockedOn: Link | undefined;
  private lastActivity = 0;
  private activeAt = Number.NEGATIVE_INFINITY;
  /** A link is down, and is tried only rarely until data moves. */
  private isDozing = false;

  constructor(
    { welcome, keys, server, link, leg, carrier }: Answer,
    private readonly options: LiveTunnelOptions,
  ) {
    this.server = server;
    this.reached = leg.target;
    this.udpBlockedOn = carrier === "tcp" ? link : undefined;
    this.redirectPort = welcome.redirect?.port;
    this.redirect = welcome.redirect?.host ? new ServerName(welcome.redirect, options.lookup) : undefined;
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
    return [...this.linkPaths.values()].some(({ path }) => isAnswering(path));
  }

  /** The name that the tunnel's packets go to. */
  get destination(): ServerName {
    return this.redirect ?? this.server;
  }

  receive(packet: Uint8Array, route: SocketRoute, link: Link): void {
    if (!this.driver.receive(packet, route)) return;
    const isRoused = this.isDozing && this.activity !== this.lastActivity;
    if (this.watch.onHeard() || isRoused) this.wake();
    this.options.onPacket(link);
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
      if (link.fault?.reason === "socket-error" && !isAnswering(paths.path)) paths.restart();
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
    this.udpBlockedOn = undefined;
    this.watch.onAnswering(this.answers, time);
    const linkPaths = [...this.linkPaths.values()];
    const isWhole = targets.length > 0 && linkPaths.every(({ path }) => isAnswering(path));
    const isFlowing = this.isFlowing(time);
    this.isDozing = !isWhole && !isFlowing;
    if (!isWhole) {
      this.destination.refresh(time, busy && !this.answers ? URGENT_RELOOKUP_MS : RELOOKUP_MS)?.then(this.options.wake);
    }
    const isWanted = (link: Link) => (this.answers ? isFlowing && !link.config.backup : busy);
    return Math.min(...linkPaths.map((paths) => paths.review(time, isWanted(paths.link))));
  }

  /** Frees the sockets, once the tunnel has closed. */
  async release(): Promise<void> {
    await Promise.all([...this.linkPaths.keys()].map((link) => this.detach(link)));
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
    return [...hosts].map((host) => ({ host, port }));
  }

  private attach(link: Link, targets: Endpoint[]): void {
    const legs = link.legsTo(targets);
    const paths = this.linkPaths.get(link);
    if (legs.length === 0) return;
    if (paths) paths.setLegs(legs);
    else this.linkPaths.set(link, new LinkPaths(link, this, legs, link === this.udpBlockedOn));
  }

  private detach(link: Link): Promise<void> | undefined {
    const paths = this.linkPaths.get(link);
    this.linkPaths.delete(link);
    return paths?.close();
  }
}
