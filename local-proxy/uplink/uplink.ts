import { networkInterfaces } from "node:os";
import { isDeepStrictEqual } from "node:util";
import { reportMissingAddons } from "../../shared/net/addons.ts";
import { Alarm, now } from "../../shared/net/clock.ts";
import type { SchedulerResources } from "../../shared/scheduling/scheduler.ts";
import { UserError } from "../../shared/support/errors.ts";
import { type Logger, printable, ThrottledLog } from "../../shared/support/log.ts";
import type { Limits } from "../../shared/transport/limits.ts";
import { TunnelCounters } from "../../shared/transport/stats.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Features } from "../../shared/wire/features.ts";
import type { CloseReason } from "../../shared/wire/reasons.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../shared/wire/settings.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";
import { Connector } from "./connect/connector.ts";
import type { Answer } from "./connect/handshake-attempt.ts";
import { nameSourcesOf } from "./dns/name-sources.ts";
import { type Lookup, type NameSources, ServerName } from "./dns/server-name.ts";
import type { LinkAdjustment } from "./links/adjustments.ts";
import { watchInterfaces } from "./links/interface-watcher.ts";
import type { InterfaceList } from "./links/interfaces.ts";
import type { Link } from "./links/link.ts";
import { LinkTable } from "./links/link-table.ts";
import { checkPathSpecs, type PathSpec, roleOf } from "./links/path-spec.ts";
import { renewalDay } from "./metering/calendar.ts";
import { Quotas } from "./metering/quotas.ts";
import { LiveTunnel } from "./paths/live-tunnel.ts";
import { SleepDetector } from "./paths/sleep-detector.ts";
import { CLOSINGS, DISMISSALS, describeServer, lackOf, UNLISTED } from "./report/explanations.ts";
import { LinkReporter } from "./report/link-reporter.ts";
import type { LinkEvent, UplinkStatus } from "./status.ts";
import { OPEN_WAIT_MS, WaitingStreams } from "./waiting-stream.ts";

export interface UplinkOptions {
  /** At least one, in order of preference. */
  remotes: readonly Endpoint[];
  key: Uint8Array;
  log: Logger;
  /** With none, every usable interface. */
  paths?: readonly PathSpec[];
  /** Patterns of interfaces to leave out when there are no `paths`. */
  excludedPaths?: readonly string[];
  settings?: Settings;
  /** Where the usage of links with a quota is kept, and the addresses at which the servers have answered. */
  stateDir?: string;
  resources?: SchedulerResources;
  limits?: Partial<Limits>;
  /** These replace DNS and `os.networkInterfaces`. */
  lookup?: Lookup;
  listInterfaces?: () => InterfaceList;
}

export interface TunnelTerms {
  key: Uint8Array;
  server: ServerName;
  names: NameSources;
  tunnel: Pick<UplinkOptions, "settings" | "limits" | "resources">;
}

/**
 * The local proxy's way to the remote one: it keeps a tunnel up over whatever links there are. Events only note what
 * happened and wake it. All deciding is in `review`, which sets one alarm.
 */
export class Uplink {
  tunnelsOpened = 0;
  private settings: Settings;
  private live: LiveTunnel | undefined;
  private knownServers = "";
  private woken = false;
  private closed = false;
  private readonly reviewListeners = new Set<() => void>();
  private readonly trafficListeners = new Set<() => void>();
  private readonly counters = new TunnelCounters();
  private readonly waiting = new WaitingStreams();
  private readonly sleep = new SleepDetector(now());
  private readonly alarm = new Alarm(() => this.review());
  private readonly table: LinkTable;
  private readonly quotas: Quotas;
  private readonly names: NameSources;
  private connector: Connector;
  private readonly reporter: LinkReporter;
  private readonly throttled: ThrottledLog;
  private readonly stopWatching: () => void;

  /** Starts at once. Trouble with the network is logged and outlasted, never thrown. */
  constructor(private options: UplinkOptions) {
    const { remotes, log, paths = [] } = options;
    checkPathSpecs(paths);
    reportMissingAddons(log, "local");
    this.settings = options.settings ?? DEFAULT_SETTINGS;
    this.table = new LinkTable(paths, options.listInterfaces ?? networkInterfaces, options.excludedPaths);
    this.quotas = new Quotas(options.stateDir, log);
    this.names = nameSourcesOf(options);
    this.connector = this.makeConnector(remotes.map((remote) => new ServerName(remote, this.names)));
    this.reporter = new LinkReporter(log, () => this.connector);
    this.throttled = new ThrottledLog(log);
    this.stopWatching = watchInterfaces(() => this.refreshLinks());
    this.refreshLinks();
    if (this.table.listingFailure !== undefined && paths.length === 0) log.warn(UNLISTED);
    this.wake();
  }

  get links(): readonly Link[] {
    return this.table.links;
  }

  get remotes(): readonly Endpoint[] {
    return this.options.remotes;
  }

  get connected(): boolean {
    return this.live?.answers ?? false;
  }

  /** Undefined while there is no tunnel. */
  get serverFeatures(): Features | undefined {
    return this.live?.features;
  }

  /** What another tunnel to the same server needs. Undefined while there is no first one. */
  get terms(): TunnelTerms | undefined {
    const { live, settings, names } = this;
    const { key, limits, resources } = this.options;
    return live && { key, server: live.server, names, tunnel: { settings, limits, resources } };
  }

  /** Tells whenever the links or the tunnel may have changed, until the returned function is called. */
  onReview(listener: () => void): () => void {
    this.reviewListeners.add(listener);
    return () => this.reviewListeners.delete(listener);
  }

  /** Tells of every packet that comes, and of all that a link carries beside the tunnel. The listener must be cheap. */
  onTraffic(listener: () => void): () => void {
    this.trafficListeners.add(listener);
    return () => this.trafficListeners.delete(listener);
  }

  /** The link's totals have grown. */
  onCarried(link: Link): void {
    if (this.quotas.isDue(link)) this.wake();
    for (const listener of this.trafficListeners) listener();
  }

  /** It may be written to at once. Any failure, such as no tunnel within 8 s, comes later as `onReset`. */
  openStream(target: Endpoint, listener: StreamListener, kind: StreamKind = "tcp"): StreamHandle {
    const stream = this.waiting.open(target, listener, kind, now(), this.live?.tunnel);
    if (this.closed) queueMicrotask(() => this.waiting.expire(Number.POSITIVE_INFINITY));
    this.wake();
    return stream;
  }

  configure(settings: Partial<Settings>): void {
    this.settings = { ...this.settings, ...settings };
    this.live?.tunnel.configure(this.settings);
  }

  setEnabled(name: string, enabled: boolean): void {
    this.linkNamed(name).enabled = enabled;
    this.connector.hurry();
    this.wake();
  }

  /** Holds until the proxy stops, or `setPaths` gives the link other options. Streams carry on. */
  adjustLink(name: string, adjustment: LinkAdjustment): void {
    this.table.adjustments.add(this.linkNamed(name).name, adjustment);
    this.refreshLinks();
    this.quotas.review(this.table.links, now());
  }

  /** Links that stay keep their paths, and streams carry on. */
  setPaths(paths: readonly PathSpec[], excluded = this.table.excluded): void {
    checkPathSpecs(paths);
    this.table.adjustments.dropEdited(this.table.specs, paths);
    this.table.specs = paths;
    this.table.excluded = excluded;
    this.refreshLinks();
  }

  /** The tunnel and its streams carry on if the key is the same, and their server is still one of `remotes`. */
  setServer({ remotes, key }: Pick<UplinkOptions, "remotes" | "key">): void {
    const isSameKey = Buffer.compare(key, this.options.key) === 0;
    if (isSameKey && isDeepStrictEqual(remotes, this.options.remotes)) return;
    this.options = { ...this.options, remotes, key };
    const known = (remote: Endpoint) =>
      this.connector.servers.find(({ endpoint }) => isDeepStrictEqual(endpoint, remote));
    const servers = remotes.map((remote) => known(remote) ?? new ServerName(remote, this.names));
    this.connector.settle(now());
    this.connector = this.makeConnector(servers);
    if (!isSameKey) this.reporter.dismissal = undefined;
    const endsTunnel = this.live && !(isSameKey && servers.includes(this.live.server));
    const change = isSameKey ? "list of servers" : "key";
    this.options.log.info(`using the new ${change}${endsTunnel ? ", so open streams are reset" : ""}`);
    if (endsTunnel) this.endTunnel("replaced");
    this.wake();
  }

  /** Tells of each change of a link's reason or carrier, until the returned function is called. */
  subscribe(listener: (event: LinkEvent) => void): () => void {
    this.reporter.listeners.add(listener);
    return () => this.reporter.listeners.delete(listener);
  }

  status(): UplinkStatus {
    const { live, settings, counters, tunnelsOpened } = this;
    const time = now();
    const tunnel = live?.tunnel.snapshot();
    const links = this.table.links.map((link) => {
      const { quota } = link.plan.spec;
      const pathId = live?.linkPaths.get(link)?.path?.id;
      return {
        ...link.config,
        ...this.reporter.conditionOf(link, live, time),
        enabled: link.enabled,
        role: roleOf(link.config),
        quota: quota && { ...quota, usedBytes: this.quotas.usedBytes(link), renewsOn: renewalDay(quota) },
        totals: link.totals,
        path: tunnel?.paths.find(({ id }) => id === pathId),
      };
    });
    const connected = live?.answers ?? false;
    const problem = connected ? undefined : this.reporter.problemOf(links);
    const serverLack = live && lackOf(live.features, this.links);
    return {
      connected,
      problem,
      serverLack,
      remote: live?.server.endpoint,
      settings,
      counters,
      tunnelsOpened,
      tunnel,
      links,
    };
  }

  /** Resets every stream, tells the server, and frees every socket and timer. */
  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.alarm.cancel();
    this.stopWatching();
    const released = this.endTunnel("shutdown");
    this.waiting.expire(Number.POSITIVE_INFINITY);
    this.quotas.settle(this.table.links);
    await Promise.all([released, this.connector.settle(now())]);
  }

  private makeConnector(servers: readonly ServerName[]): Connector {
    return new Connector(this.options.key, servers, {
      onWelcome: (answer) => this.onWelcome(answer),
      outwardLinks: () => this.table.outward,
      wake: this.wake,
    });
  }

  private linkNamed(name: string): Link {
    const link = this.table.links.find((candidate) => candidate.name === name);
    if (!link) throw new UserError(`there is no path named "${printable(name)}"`);
    return link;
  }

  private readonly wake = (): void => {
    if (this.woken) return;
    this.woken = true;
    setImmediate(() => {
      this.woken = false;
      this.review();
    });
  };

  private review(): void {
    if (this.closed) return;
    const time = now();
    if (this.knownServers !== JSON.stringify(this.serverAddresses())) this.refreshLinks();
    this.noticeSleep(time);
    this.reviewGrace(time);
    const { links } = this.table;
    const busy = this.waiting.size > 0 || (this.live?.tunnel.streamCount ?? 0) > 0;
    this.alarm.set(
      Math.min(
        this.quotas.review(links, time),
        this.live?.review(links, time, busy) ?? Number.POSITIVE_INFINITY,
        this.live?.watch.stepAt ?? Number.POSITIVE_INFINITY,
        this.reviewHandshake(time, busy),
        this.reporter.review(links, this.live, time),
        this.reviewWaiting(time),
      ),
    );
    for (const listener of this.reviewListeners) listener();
  }

  private reviewGrace(time: number): void {
    const step = this.live?.watch.step(time);
    if (step === "probe") this.live?.tunnel.probe();
    else if (step) {
      this.options.log.warn("the server no longer has the tunnel, so its streams are reset");
      this.endTunnel("replaced");
      this.startTunnel(step.replacement);
    }
  }

  private reviewHandshake(time: number, busy: boolean): number {
    const { live, connector, table } = this;
    if (!live) return connector.review(table.links, time, busy);
    connector.expectsTcp = live.needsTcp;
    if (time >= live.watch.doubtAt) {
      return connector.review(table.links, time, busy, { tunnelId: live.tunnel.id, server: live.server });
    }
    connector.settle(time);
    return live.watch.doubtAt;
  }

  /** While the tunnel works, how long an open may take is for the remote proxy to say. */
  private reviewWaiting(time: number): number {
    if (this.live && time < this.live.watch.doubtAt && this.live.answers) return Number.POSITIVE_INFINITY;
    // The time that a request has spent on a slow target was no time without a tunnel.
    const earliestAt = (this.live?.watch.lostAt ?? Number.NEGATIVE_INFINITY) + OPEN_WAIT_MS;
    if (time < earliestAt) return Math.max(earliestAt, this.waiting.deadline);
    if (this.waiting.expire(time) > 0) {
      const problem = this.status().problem ?? "the server does not answer";
      this.throttled.warn("open", `a request failed after ${OPEN_WAIT_MS / 1000} s with no tunnel. ${problem}`);
    }
    return this.waiting.deadline;
  }

  private serverAddresses(): Endpoint[] {
    return this.connector.servers.flatMap(({ addresses }) => addresses);
  }

  private refreshLinks(): void {
    if (this.closed) return;
    const servers = this.serverAddresses();
    this.knownServers = JSON.stringify(servers);
    const { changed, remade, removed } = this.table.refresh(servers);
    this.noticeSleep(now());
    this.live?.retryFailedSockets();
    if (changed.length === 0 && removed.length === 0) return;
    if (removed.length > 0) this.quotas.settle(removed);
    for (const link of changed) this.live?.linkPaths.get(link)?.reconfigure();
    for (const link of remade) this.live?.linkPaths.get(link)?.restart();
    this.live?.tunnel.probe();
    this.connector.hurry();
    this.wake();
  }

  private noticeSleep(time: number): void {
    if (!this.sleep.hasSlept(time)) return;
    this.live?.watch.onSlept();
    this.live?.tunnel.probe();
    this.connector.hurry();
    this.wake();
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
      wake: this.wake,
      onPacket: (link) => this.onCarried(link),
      onClosed: (reason, detail) => {
        if (live !== this.live) return;
        this.throttled.warn(reason, `the tunnel has ended${detail && ` (${printable(detail)})`}: ${CLOSINGS[reason]}`);
        if (DISMISSALS.includes(reason)) this.reporter.dismissal = reason;
        this.live = undefined;
        live.release();
        this.wake();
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
