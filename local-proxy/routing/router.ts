import { DNS_PORT, emptyAnswer, type Query, Rcode } from "../../shared/net/dns-message.ts";
import type { Logger } from "../../shared/support/log.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";
import type { SocketBudget } from "../doors/socket-budget.ts";
import { NO_ADDRESS } from "../doors/visitor.ts";
import type { StreamOpener } from "../services/ask.ts";
import { resolversOf } from "../uplink/dns/link-lookup.ts";
import type { Link } from "../uplink/links/link.ts";
import { Bypass } from "./bypass.ts";
import { connectDirectly } from "./direct/connect.ts";
import { DirectLinks, type LinkOwner } from "./direct/links.ts";
import { DirectNames } from "./direct/names.ts";
import { MovableStream } from "./movable-stream.ts";
import type { RoutingOptions } from "./rules.ts";
import { SplitAssociation, type Way, type Ways } from "./split-association.ts";

export type { RoutingOptions };

/** What the router needs of the uplink. */
export interface RoutedUplink extends StreamOpener, LinkOwner {
  readonly connected: boolean;
  onReview(listener: () => void): () => void;
}

export interface RouterOptions extends Partial<RoutingOptions> {
  log: Logger;
  budget: SocketBudget;
  /** These two are for tests. */
  nameServersOf?: (link: Link) => Endpoint[];
  downAfterMs?: number;
}

export interface RoutingStatus {
  bypass: string[];
  whenDown: RoutingOptions["whenDown"];
  /** There is no tunnel, and new connections go around it. */
  direct: boolean;
  directSockets: number;
}

/** Longer than a handshake or a failover, so that neither lets anything out; shorter than an open waits for a tunnel. */
const DOWN_AFTER_MS = 3000;
const AAAA = 28;

/** Stands between the doors and the uplink, and sends around the tunnel what the user has asked to. */
export class Router {
  private readonly rules: RoutingOptions;
  private readonly bypass: Bypass;
  private readonly ways: Ways;
  private readonly stopWatching: () => void;
  /** Streams that have not reached their targets, and whether each waits for the tunnel. */
  private readonly unsettled = new Map<MovableStream, boolean>();
  private readonly reviewListeners = new Set<() => void>();
  private downTimer: NodeJS.Timeout | undefined;
  private isDown = false;

  constructor(
    private readonly uplink: RoutedUplink,
    private readonly options: RouterOptions,
  ) {
    const { bypass = [], whenDown = "block", budget } = options;
    const { nameServersOf = (link) => resolversOf(link).map((host) => ({ host, port: DNS_PORT })) } = options;
    const links = new DirectLinks(uplink);
    this.rules = { bypass, whenDown };
    this.bypass = new Bypass(bypass);
    this.ways = {
      links,
      names: new DirectNames(links, budget, nameServersOf),
      budget,
      wayTo: (peer) => this.wayTo(peer),
      associate: (listener) => uplink.openStream(NO_ADDRESS, listener, "udp"),
    };
    this.stopWatching = uplink.onReview(() => this.review());
    this.review();
  }

  openStream(target: Endpoint, listener: StreamListener, kind: StreamKind = "tcp"): StreamHandle {
    const { bypass, whenDown } = this.rules;
    if (bypass.length === 0 && whenDown === "block") return this.uplink.openStream(target, listener, kind);
    if (kind === "udp") return new SplitAssociation(target, listener, this.ways);
    const isDirect = this.isDirect(target);
    const mayMove = whenDown === "direct" && !this.bypass.isServersOwn(target);
    if (!isDirect && !mayMove) return this.uplink.openStream(target, listener);

    const stream = new MovableStream(target, listener);
    this.unsettled.set(stream, !isDirect);
    stream.settled.addEventListener("abort", () => this.unsettled.delete(stream));
    if (isDirect) this.connect(stream);
    else stream.moveTo((relay) => this.uplink.openStream(target, relay));
    return stream;
  }

  isDirect(target: Endpoint): boolean {
    return this.wayTo(target) !== "tunnel";
  }

  /** Whether a new connection that no rule covers could reach the IPv6 internet. */
  reachesIpv6(serverHasIpv6: boolean): boolean {
    return this.isDown ? this.ways.links.hasIpv6 : serverHasIpv6;
  }

  /** Calls `listener` whenever the ways may have changed. */
  onReview(listener: () => void): void {
    this.reviewListeners.add(listener);
  }

  /** Answers a DNS query by the way that its name's traffic will take. */
  async resolve(query: Query, viaTunnel: (query: Query) => Promise<Buffer | undefined>): Promise<Buffer | undefined> {
    const isBypassed = this.bypass.coversName(query.name);
    // A captured connection always seems to succeed, so an app that tried such an address would not turn to IPv4.
    if (isBypassed && query.type === AAAA && !this.ways.links.hasIpv6) return emptyAnswer(query, Rcode.none);
    // The tunnel may go down while it is asked, and a link may have no name server that we know of.
    const answer =
      isBypassed || this.isDown
        ? ((await this.ways.names.resolve(query)) ?? (this.isDown ? undefined : await viaTunnel(query)))
        : ((await viaTunnel(query)) ?? (this.isDown ? await this.ways.names.resolve(query) : undefined));
    return this.pass(query, answer);
  }

  /** The same, always at a link's own name server. */
  async resolveDirectly(query: Query): Promise<Buffer | undefined> {
    return this.pass(query, await this.ways.names.resolve(query));
  }

  status(): RoutingStatus {
    const { bypass, whenDown } = this.rules;
    const directSockets = this.ways.links.socketCount;
    return { bypass: bypass.map(({ text }) => text), whenDown, direct: this.isDown, directSockets };
  }

  /** Resets every direct connection. */
  async close(): Promise<void> {
    this.stopWatching();
    clearTimeout(this.downTimer);
    for (const stream of this.unsettled.keys()) stream.fail("aborted");
    this.ways.links.close();
    this.ways.names.close();
  }

  private wayTo(target: Endpoint): Way {
    if (this.bypass.covers(target)) return "bypass";
    return this.isDown && !this.bypass.isServersOwn(target) ? "no-tunnel" : "tunnel";
  }

  private pass(query: Query, answer: Buffer | undefined): Buffer {
    if (answer && this.bypass.coversName(query.name)) this.bypass.learn(answer);
    return answer ?? emptyAnswer(query, Rcode.serverFailure);
  }

  private connect(stream: MovableStream): void {
    connectDirectly(stream, this.ways).catch(() => stream.fail("failed"));
  }

  private review(): void {
    this.ways.links.review();
    if (this.rules.whenDown === "direct") this.reviewTunnel();
    for (const listener of this.reviewListeners) listener();
  }

  private reviewTunnel(): void {
    if (!this.uplink.connected) {
      this.downTimer ??= setTimeout(() => this.goDirect(), this.options.downAfterMs ?? DOWN_AFTER_MS);
      return;
    }
    clearTimeout(this.downTimer);
    this.downTimer = undefined;
    if (this.isDown)
      this.options.log.info("the tunnel is back, and new connections use it. Those made without it stay direct");
    this.isDown = false;
  }

  private goDirect(): void {
    this.isDown = true;
    this.options.log.warn(
      "NO TUNNEL: new connections go DIRECT until it is back, unbonded and in sight of the network (--when-down direct)",
    );
    for (const [stream, waitsForTunnel] of this.unsettled) {
      if (!waitsForTunnel) continue;
      this.unsettled.set(stream, false);
      stream.withdraw();
      this.connect(stream);
    }
    this.review();
  }
}
