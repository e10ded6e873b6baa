import type { PathState } from "../stats.ts";
import type { Path } from "./path.ts";
import { stateOf } from "./path-table.ts";
import type { Rescue } from "./rescue.ts";

/** Decides which paths may carry data. */
export class Failover {
  eligible: readonly Path[] = [];
  anyHealthy = false;
  /** Every path that is not a backup is down. */
  backupsInUse = false;
  /** None of those is healthy, so the backups may soon be needed. */
  private backupsWanted = false;
  private readonly reported = new WeakMap<Path, PathState>();

  constructor(
    private readonly rescue: Rescue,
    private readonly onPathState: (pathId: number, state: PathState) => void,
  ) {}

  isWanted(path: Path): boolean {
    return !path.config?.backup || this.backupsWanted;
  }

  update(paths: readonly Path[], hasBacklog: boolean, now: number): void {
    this.rescue.hasBacklog = hasBacklog;
    // All verdicts come first: after a pause of our own, every path is overdue and none is to blame.
    for (const path of paths) this.judge(path, now);
    this.elect(paths);
    for (const path of paths) this.rescue.review(path, this.eligible, now);
    // Last, since a listener may add or remove paths.
    for (const path of paths) {
      const state = stateOf(path, this.backupsInUse);
      if (path.config && this.reported.get(path) !== state) {
        this.reported.set(path, state);
        this.onPathState(path.id, state);
      }
    }
  }

  /** For a path that is gone. */
  evacuate(path: Path, now: number): void {
    path.eligible = false;
    path.config = undefined;
    this.eligible = this.eligible.filter((other) => other !== path);
    this.rescue.empty(path, now);
  }

  private judge(path: Path, now: number): void {
    path.flight.detectLosses(now);
    const { liveness, oldestSentAt } = path;
    if (now < liveness.verdictDeadline(oldestSentAt)) return;
    const wasSuspect = liveness.health === "suspect";
    liveness.worsen(oldestSentAt, now);
    if (wasSuspect) path.counters.failovers++;
    if (liveness.health === "suspect") this.rescue.takeLast(path, now);
  }

  /** The best class of path that has a member: healthy, then suspect, and backups only when the rest are silent. */
  private elect(paths: readonly Path[]): void {
    let best = Rank.unusable as number;
    this.anyHealthy = false;
    for (const path of paths) {
      best = Math.min(best, rankOf(path));
      this.anyHealthy ||= path.liveness.health === "healthy";
    }
    this.backupsWanted = best > Rank.healthy;
    this.backupsInUse = best > Rank.awaited;
    let changed = false;
    for (const path of paths) {
      const eligible = rankOf(path) === best && best !== Rank.awaited && best !== Rank.unusable;
      changed ||= eligible !== path.eligible;
      path.eligible = eligible;
    }
    if (changed) this.eligible = paths.filter((path) => path.eligible);
  }
}

/** `awaited`: has not had time to answer yet, and is worth waiting for before a backup is paid for. */
const Rank = { healthy: 0, suspect: 1, awaited: 2, healthyBackup: 3, suspectBackup: 4, unusable: 5 } as const;

function rankOf({ config, proven, liveness: { health } }: Path): number {
  if (!config || health === "silent") return Rank.unusable;
  if (health === "new" || !proven) return config.backup ? Rank.unusable : Rank.awaited;
  if (config.backup) return health === "healthy" ? Rank.healthyBackup : Rank.suspectBackup;
  return health === "healthy" ? Rank.healthy : Rank.suspect;
}
