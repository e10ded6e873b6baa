import type { CongestionFactory } from "../congestion/controller.ts";
import { createCongestion, isCongestion } from "../congestion/registry.ts";
import { createScheduler, isScheduler } from "../scheduling/registry.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { ProtocolError } from "../wire/cursor.ts";
import { Feature, hasFeature } from "../wire/features.ts";
import { type AnnouncedPath, type Announcement, DEFAULT_SETTINGS, type Settings } from "../wire/settings.ts";
import type { PathTable } from "./paths/path-table.ts";
import type { StreamTable } from "./streams/stream-table.ts";
import type { Dispatcher } from "./symbols/dispatcher.ts";
import type { RepairPlanner } from "./symbols/repair-planner.ts";
import type { TunnelOptions } from "./tunnel-options.ts";

interface ConfiguredParts {
  paths: PathTable;
  repairs: RepairPlanner;
  dispatcher: Dispatcher;
  streams: StreamTable;
}

/** Each direction has its own sender, so the local proxy announces its settings and paths, and both ends apply them. */
export class SettingsSync {
  settings: Settings;
  announcementDue: boolean;
  /** Of the last announcement sent, or received. */
  private revision = 0;
  private received: Announcement | undefined;

  constructor(
    private readonly options: TunnelOptions,
    private readonly parts: ConfiguredParts,
  ) {
    this.settings = options.settings ?? DEFAULT_SETTINGS;
    this.announcementDue = options.role === "local";
    this.apply(this.settings);
  }

  /** False at the remote proxy until it has been told. */
  get agreed(): boolean {
    return this.revision > 0;
  }

  apply(settings: Settings): void {
    const { paths, repairs, dispatcher, streams } = this.parts;
    const before = this.settings;
    this.settings = settings;
    repairs.policy.setting = settings.fec;
    dispatcher.escort.setting = settings.protect;
    streams.window.fixedBytes = settings.receiveWindowBytes;
    streams.outbox.fixedWindowBytes = settings.receiveWindowBytes;
    if (settings.congestion !== before.congestion) paths.replaceControllers(makeControllers(this.options, settings));
    if (settings.scheduler !== before.scheduler) {
      dispatcher.scheduler.release?.();
      dispatcher.scheduler = makeScheduler(this.options, settings);
    }
  }

  sendIfDue(): void {
    if (!this.announcementDue) return;
    this.announcementDue = false;
    // The first release would close the tunnel at a name that it lacks. Its learners are the papers' forms.
    const settings = { ...this.settings };
    const { peerFeatures } = this.options;
    if (settings.congestion === "forecast" && !hasFeature(peerFeatures, Feature.calls)) settings.congestion = "bbr";
    if (!hasFeature(peerFeatures, Feature.paperForms)) settings.scheduler = settings.scheduler.replace(/-paper$/, "");
    const paths = this.parts.paths.describe();
    const heedsOverflow = hasFeature(this.options.peerFeatures, Feature.overflow);
    const announcement = { revision: ++this.revision, settings, paths: heedsOverflow ? paths : paths.map(asBackup) };
    this.parts.streams.outbox.send({ type: "announce", announcement });
  }

  /** False if it names a scheduler or a controller that this release does not have. */
  receive(announcement: Announcement): boolean {
    const { revision, settings } = announcement;
    if (this.options.role === "local") throw new ProtocolError("an announcement from the remote proxy");
    if (revision <= this.revision) return true;
    if (!isScheduler(settings.scheduler) || !isCongestion(settings.congestion)) return false;
    this.revision = revision;
    this.received = announcement;
    return true;
  }

  /** Once a poll, since one packet can hold dozens, and each may call for a new scheduler. */
  applyReceived(now: number): void {
    if (!this.received) return;
    this.apply(this.received.settings);
    this.parts.paths.onAnnounced(this.received.paths, now);
    this.received = undefined;
  }
}

/** A peer that does not know overflow paths would use them in full, at the user's cost. */
function asBackup(path: AnnouncedPath): AnnouncedPath {
  return path.overflow ? { ...path, overflow: false, backup: true } : path;
}

export function makeScheduler(options: TunnelOptions, { scheduler } = options.settings ?? DEFAULT_SETTINGS): Scheduler {
  const context = { random: options.random, resources: options.resources ?? {} };
  return options.scheduler?.(context) ?? createScheduler(scheduler, context);
}

export function makeControllers(
  options: TunnelOptions,
  { congestion } = options.settings ?? DEFAULT_SETTINGS,
): CongestionFactory {
  return options.congestion?.(options.random) ?? createCongestion(congestion, options.random);
}
