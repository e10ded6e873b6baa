/** Watches the paths for a change of conditions (Algorithm 1, line 9), and says what the conditions are. */
import type { Outcome, PathView } from "../scheduler.ts";
import { ChangeDetector, Group } from "./change-point.ts";
import { type Conditions, classify, type PathConditions } from "./condition-ranges.ts";

/**
 * The paper groups losses, and feeds RTT samples as they come. We group both, over a round trip at least: samples of
 * one flight share a queue, and a detector that took them for independent would report every ripple.
 */
const GROUP_PACKETS = 32;

class PathMonitor {
  private readonly detector = new ChangeDetector();
  private group = new Group();
  private groupStartedAt = 0;

  constructor(readonly path: PathView) {}

  get conditions(): PathConditions {
    const { lossRate, rttMs, rttDeviationMs, rateBytesPerMs } = this.path;
    return { lossRate, rttMs, rttDeviationMs, rateBytesPerMs, ...this.detector.present };
  }

  observe(now: number, lost: boolean): boolean {
    const { group, path } = this;
    if (group.packets === 0) this.groupStartedAt = now;
    group.add(lost, path.latestRttMs);
    if (group.packets < GROUP_PACKETS || now - this.groupStartedAt < path.minRttMs) return false;
    this.group = new Group();
    return this.detector.observe(group);
  }
}

export class Monitor {
  private monitors: PathMonitor[] = [];

  get conditions(): Conditions {
    return classify(this.monitors.map((monitor) => monitor.conditions));
  }

  /** True if a path has come or gone, which is a change too. */
  follow(paths: readonly PathView[]): boolean {
    let same = paths.length === this.monitors.length;
    for (let i = 0; same && i < paths.length; i++) same = this.monitorOf(paths[i]) !== undefined;
    if (!same) this.monitors = paths.map((path) => this.monitorOf(path) ?? new PathMonitor(path));
    return !same;
  }

  /** True if the packet's fate reveals a change. */
  observe({ path, now }: Outcome, lost: boolean): boolean {
    return this.monitorOf(path)?.observe(now, lost) ?? false;
  }

  private monitorOf(path: PathView): PathMonitor | undefined {
    for (const monitor of this.monitors) if (monitor.path === path) return monitor;
    return undefined;
  }
}
