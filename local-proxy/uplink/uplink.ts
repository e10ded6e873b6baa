import { networkInterfaces } from "node:os";
import { reportMissingAddons } from "../../shared/net/addons.ts";
import { Alarm, now } from "../../shared/net/clock.ts";
import { UserError } from "../../shared/support/errors.ts";
import { printable, ThrottledLog } from "../../shared/support/log.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Features } from "../../shared/wire/features.ts";
import type { Settings } from "../../shared/wire/settings.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";
import type { LinkAdjustment } from "./links/adjustments.ts";
import { watchInterfaces } from "./links/interface-watcher.ts";
import type { Link } from "./links/link.ts";
import { LinkTable } from "./links/link-table.ts";
import { checkPathSpecs, type PathSpec, roleOf } from "./links/path-spec.ts";
import { renewalDay } from "./metering/calendar.ts";
import { Quotas } from "./metering/quotas.ts";
import type { UplinkOptions } from "./options.ts";
import type { LiveTunnel } from "./paths/live-tunnel.ts";
import { SleepDetector } from "./paths/sleep-detector.ts";
import { lackOf, UNLISTED } from "./report/explanations.ts";
import { LinkReporter } from "./report/link-reporter.ts";
import type { LinkEvent, UplinkStatus } from "./status.ts";
import { TunnelKeeper, type TunnelTerms } from "./tunnel-keeper.ts";
import { OPEN_WAIT_MS, WaitingStreams } from "./waiting-stream.ts";

/**
 * The local proxy's way to the remote one: it follows the links, and has a tunnel kept up over them. Events only note
 * what happened and wake it. All deciding is in `review`, which sets one alarm.
 */
export class Uplink {
  private knownServers = "";
  private woken = false;
  private closed = false;
  private readonly reviewListeners = new Set<() => void>();
  private readonly trafficListeners = new Set<() => void>();
  private readonly waiting = new WaitingStreams();
  private readonly sleep = new SleepDetector(now());
  private readonly alarm = new Alarm(() => this.review());
  private readonly table: LinkTable;
  private readonly quotas: Quotas;
  private readonly keeper: TunnelKeeper;
  private readonly reporter: LinkReporter;
  private readonly throttled: ThrottledLog;
  private readonly stopWatching: () => void;

  /** Starts at once. Trouble with the network is logged and outlasted, never thrown. */
  constructor(options: UplinkOptions) {
    const { log, paths = [] } = options;
    checkPathSpecs(paths);
    reportMissingAddons(log, "local");
    this.table = new LinkTable(paths, options.listInterfaces ?? networkInterfaces, options.excludedPaths);
    this.quotas = new Quotas(options.stateDir, log);
    this.keeper = new TunnelKeeper(options, this.waiting, {
      outwardLinks: () => this.table.outward,
      onPacket: (link) => this.onCarried(link),
      onDismissal: (reason) => {
        this.reporter.dismissal = reason;
      },
      wake: this.wake,
    });
    this.reporter = new LinkReporter(log, () => this.keeper.connector);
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
    return this.keeper.remotes;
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
    return this.keeper.terms;
  }

  get tunnelsOpened(): number {
    return this.keeper.tunnelsOpened;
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
    this.keeper.configure(settings);
  }

  setEnabled(name: string, enabled: boolean): void {
    this.linkNamed(name).enabled = enabled;
    this.keeper.connector.hurry();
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
  setServer(server: Pick<UplinkOptions, "remotes" | "key">): void {
    this.keeper.setServer(server);
  }

  /** Tells of each change of a link's reason or carrier, until the returned function is called. */
  subscribe(listener: (event: LinkEvent) => void): () => void {
    this.reporter.listeners.add(listener);
    return () => this.reporter.listeners.delete(listener);
  }

  status(): UplinkStatus {
    const { live, settings, counters, tunnelsOpened } = this.keeper;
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
    const released = this.keeper.close();
    this.waiting.expire(Number.POSITIVE_INFINITY);
    this.quotas.settle(this.table.links);
    await released;
  }

  private get live(): LiveTunnel | undefined {
    return this.keeper.live;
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
    if (this.knownServers !== JSON.stringify(this.keeper.serverAddresses)) this.refreshLinks();
    this.noticeSleep(time);
    this.keeper.reviewGrace(time);
    const { links } = this.table;
    const busy = this.waiting.size > 0 || (this.live?.tunnel.streamCount ?? 0) > 0;
    this.alarm.set(
      Math.min(
        this.quotas.review(links, time),
        this.live?.review(links, time, busy) ?? Number.POSITIVE_INFINITY,
        this.live?.watch.stepAt ?? Number.POSITIVE_INFINITY,
        this.keeper.reviewHandshake(links, time, busy),
        this.reporter.review(links, this.live, time),
        this.reviewWaiting(time),
      ),
    );
    for (const listener of this.reviewListeners) listener();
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

  private refreshLinks(): void {
    if (this.closed) return;
    const servers = this.keeper.serverAddresses;
    this.knownServers = JSON.stringify(servers);
    const { changed, remade, removed } = this.table.refresh(servers);
    this.noticeSleep(now());
    this.live?.retryFailedSockets();
    if (changed.length === 0 && removed.length === 0) return;
    if (removed.length > 0) this.quotas.settle(removed);
    for (const link of changed) this.live?.linkPaths.get(link)?.reconfigure();
    for (const link of remade) this.live?.linkPaths.get(link)?.restart();
    this.keeper.hurry();
  }

  private noticeSleep(time: number): void {
    if (!this.sleep.hasSlept(time)) return;
    this.live?.watch.onSlept();
    this.keeper.hurry();
  }
}
