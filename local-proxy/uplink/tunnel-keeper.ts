import { isDeepStrictEqual } from "node:util";
import { now } from "../../shared/net/clock.ts";
import { printable, ThrottledLog } from "../../shared/support/log.ts";
import { TunnelCounters } from "../../shared/transport/stats.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { CloseReason } from "../../shared/wire/reasons.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../shared/wire/settings.ts";
import { Connector } from "./connect/connector.ts";
import type { Answer } from "./connect/handshake-attempt.ts";
import { nameSourcesOf } from "./dns/name-sources.ts";
import { type NameSources, ServerName } from "./dns/server-name.ts";
import type { Link } from "./links/link.ts";
import type { UplinkOptions } from "./options.ts";
import { LiveTunnel } from "./paths/live-tunnel.ts";
import { CLOSINGS, DISMISSALS, describeServer } from "./report/explanations.ts";
import type { WaitingStreams } from "./waiting-stream.ts";

export interface TunnelTerms {
  key: Uint8Array;
  server: ServerName;
  names: NameSources;
  tunnel: Pick<UplinkOptions, "settings" | "limits" | "resources">;
}

interface KeeperEvents {
  /** The links over which to ask DNS. */
  outwardLinks(): readonly Link[];
  onPacket(link: Link): void;
  /** The server has sent us away. Undefined once that no longer holds. */
  onDismissal(reason: CloseReason | undefined): void;
  /** Asks for a review. */
  wake(): void;
}

/** Opens a tunnel to one of the servers, and another whenever that one is lost. */
export class TunnelKeeper {
  live: LiveTunnel | undefined;
  connector: Connector;
  settings: Settings;
  tunnelsOpened = 0;
  readonly counters = new TunnelCounters();
  private readonly names: NameSources;
  private readonly throttled: ThrottledLog;

  constructor(
    private options: UplinkOptions,
    private readonly waiting: WaitingStreams,
    private readonly events: KeeperEvents,
  ) {
    this.settings = options.settings ?? DEFAULT_SETTINGS;
    this.names = nameSourcesOf(options);
    this.connector = this.makeConnector(options.remotes.map((remote) => new ServerName(remote, this.names)));
    this.throttled = new ThrottledLog(options.log);
  }

  get remotes(): readonly Endpoint[] {
    return this.options.remotes;
  }

  get serverAddresses(): Endpoint[] {
    return this.connector.servers.flatMap(({ addresses }) => addresses);
  }

  get terms(): TunnelTerms | undefined {
    const { live, settings, names } = this;
    const { key, limits, resources } = this.options;
    return live && { key, server: live.server, names, tunnel: { settings, limits, resources } };
  }

  configure(settings: Partial<Settings>): void {
    this.settings = { ...this.settings, ...settings };
    this.live?.tunnel.configure(this.settings);
  }

  setServer({ remotes, key }: Pick<UplinkOptions, "remotes" | "key">): void {
    const isSameKey = Buffer.compare(key, this.options.key) === 0;
    if (isSameKey && isDeepStrictEqual(remotes, this.options.remotes)) return;
    this.options = { ...this.options, remotes, key };
    const known = (remote: Endpoint) =>
      this.connector.servers.find(({ endpoint }) => isDeepStrictEqual(endpoint, remote));
    const servers = remotes.map((remote) => known(remote) ?? new ServerName(remote, this.names));
    this.connector.settle(now());
    this.connector = this.makeConnector(servers);
    if (!isSameKey) this.events.onDismissal(undefined);
    const endsTunnel = this.live && !(isSameKey && servers.includes(this.live.server));
    const change = isSameKey ? "list of servers" : "key";
    this.options.log.info(`using the new ${change}${endsTunnel ? ", so open streams are reset" : ""}`);
    if (endsTunnel) this.endTunnel("replaced");
    this.events.wake();
  }

  /** The network may have changed, so what failed before is worth trying now. */
  hurry(): void {
    this.live?.tunnel.probe();
    this.connector.hurry();
    this.events.wake();
  }

  reviewGrace(time: number): void {
    const step = this.live?.watch.step(time);
    if (step === "probe") this.live?.tunnel.probe();
    else if (step) {
      this.options.log.warn("the server no longer has the tunnel, so its streams are reset");
      this.endTunnel("replaced");
      this.startTunnel(step.replacement);
    }
  }

  /** Returns when to review again. */
  reviewHandshake(links: readonly Link[], time: number, busy: boolean): number {
    const { live, connector } = this;
    if (!live) return connector.review(links, time, busy);
    connector.expectsTcp = live.needsTcp;
    if (time >= live.watch.doubtAt) {
      return connector.review(links, time, busy, { tunnelId: live.tunnel.id, server: live.server });
    }
    connector.settle(time);
    return live.watch.doubtAt;
  }

  async close(): Promise<void> {
    await Promise.all([this.endTunnel("shutdown"), this.connector.settle(now())]);
  }

  private makeConnector(servers: readonly ServerName[]): Connector {
    const { outwardLinks, wake } = this.events;
    return new Connector(this.options.key, servers, {
      onWelcome: (answer) => this.onWelcome(answer),
      outwardLinks,
      wake,
    });
  }

  private onWelcome(answer: Answer): void {
    if (!this.live) this.startTunnel(answer);
    else if (answer.welcome.knowsPrevious) this.live.confirm(answer);
    else this.live.offer(answer);
  }

  private startTunnel(answer: Answer): void {
    const { limits, resources, log } = this.options;
    const live: LiveTunnel = new LiveTunnel(answer, {
      tunnel: { settings: this.settings, counters: this.counters, limits, resources },
      nameOf: (endpoint) => new ServerName(endpoint, this.names),
      isOpening: () => this.waiting.size > 0,
      wake: this.events.wake,
      onPacket: this.events.onPacket,
      onClosed: (reason, detail) => {
        if (live !== this.live) return;
        this.throttled.warn(reason, `the tunnel has ended${detail && ` (${printable(detail)})`}: ${CLOSINGS[reason]}`);
        if (DISMISSALS.includes(reason)) this.events.onDismissal(reason);
        this.live = undefined;
        live.release();
        this.events.wake();
      },
    });
    this.live = live;
    this.tunnelsOpened++;
    this.connector.settle(now());
    this.waiting.attach(live.tunnel);
    log.info(`connected to ${describeServer(answer.server, [answer.leg.target])}`);
  }

  private async endTunnel(reason: CloseReason): Promise<void> {
    const { live } = this;
    this.live = undefined;
    live?.driver.close(reason);
    await live?.release();
  }
}
