import type { PathState } from "../stats.ts";
import { failsCalls, Overflow } from "./overflow.ts";
import type { Path } from "./path.ts";
import type { Rescue } from "./rescue.ts";

/** A path's rank is its tier plus this. `awaited` has not had time to answer, and is worth it before a later tier is paid for. */
const Rank = { healthy: 0, suspect: 1, awaited: 2 } as const;
const Tier = { normal: 0, overflow: 3, backup: 6 } as const;
/** An overflow path is shown as resting once it has carried nothing for this long. */
const REST_AFTER_MS = 1000;

/** What the sender has to send. */
interface Load {
  readonly hasBacklog: boolean;
  readonly thinFlows: { readonly seenAt: number };
}

/** Decides which paths may carry data. */
export class Failover {
  eligible: readonly Path[] = [];
  /** Those, and the suspect paths beside them. A stall most often ends soon, so these still get a thin flow's copies. */
  copyable: readonly Path[] = [];
  anyHealthy = false;
  readonly overflow = new Overflow();
  private isOverflowing = false;
  private bestRank: number = Rank.healthy;
  private updatedAt = -Infinity;
  private readonly reported = new WeakMap<Path, PathState>();

  constructor(
    private readonly rescue: Rescue,
    private readonly onPathState: (pathId: number, state: PathState) => void,
  ) {}

  /** It is in use or may soon be, since no path of an earlier tier is healthy. */
  isWanted(path: Path): boolean {
    return this.tierOf(path) <= this.bestRank || !this.eligible.some(({ liveness }) => liveness.health === "healthy");
  }

  /** A suspect path keeps its state: most answer the next probe. */
  stateOf(path: Path): PathState {
    if (path.liveness.health === "silent") return "silent";
    if (!isUp(path)) return "probing";
    return this.tierOf(path) <= this.bestRank || this.isBusyOverflow(path) ? "active" : "standby";
  }

  /** When its state will change if it carries no more. */
  restDeadline(path: Path): number {
    return this.isBusyOverflow(path) ? path.carriedAt + REST_AFTER_MS : Infinity;
  }

  update(paths: readonly Path[], load: Load, now: number): void {
    this.updatedAt = now;
    this.rescue.hasBacklog = load.hasBacklog;
    // All verdicts come first: after a pause of our own, every path is overdue and none is to blame.
    for (const path of paths) this.judge(path, now);
    this.reviewOverflow(paths, load, now);
    this.elect(paths);
    for (const path of paths) this.rescue.review(path, this.eligible, now);
    // Last, since a listener may add or remove paths.
    for (const path of paths) {
      const state = this.stateOf(path);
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
    this.copyable = this.copyable.filter((other) => other !== path);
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

  private reviewOverflow(paths: readonly Path[], load: Load, now: number): void {
    const others = paths.some(isOverflow) ? paths.filter(isNormalAndUp) : undefined;
    const isNeeded = others !== undefined && this.overflow.isNeeded(others, load.thinFlows.seenAt, now);
    if (isNeeded && !this.isOverflowing) {
      for (const path of others) if (failsCalls(path, now)) this.rescue.takeThin(path, now);
    }
    this.isOverflowing = isNeeded;
  }

  /** The best rank that has a member: healthy and then suspect, and a later tier only when the earlier are silent. */
  private elect(paths: readonly Path[]): void {
    let best = Infinity;
    this.anyHealthy = false;
    for (const path of paths) {
      best = Math.min(best, this.rankOf(path));
      this.anyHealthy ||= path.liveness.health === "healthy";
    }
    this.bestRank = best;
    let changed = false;
    for (const path of paths) {
      const eligible = this.rankOf(path) === best && isUp(path);
      changed ||= eligible !== path.eligible;
      path.eligible = eligible;
    }
    if (changed) this.eligible = paths.filter((path) => path.eligible);
    const isDoubted = (path: Path): boolean => path.liveness.health === "suspect" && this.tierOf(path) === best;
    this.copyable = paths.some(isDoubted)
      ? paths.filter((path) => path.eligible || (isDoubted(path) && isUp(path)))
      : this.eligible;
  }

  private rankOf(path: Path): number {
    const { health } = path.liveness;
    if (!path.config || health === "silent") return Infinity;
    return this.tierOf(path) + (!isUp(path) ? Rank.awaited : Rank[health === "healthy" ? "healthy" : "suspect"]);
  }

  private tierOf({ config }: Path): number {
    if (config?.backup) return Tier.backup;
    return config?.overflow && !this.isOverflowing ? Tier.overflow : Tier.normal;
  }

  /** In either direction, since the peer decides for its own. */
  private isBusyOverflow(path: Path): boolean {
    return isOverflow(path) && this.updatedAt < path.carriedAt + REST_AFTER_MS;
  }
}

function isUp({ config, proven, liveness: { health } }: Path): boolean {
  return config !== undefined && proven && (health === "healthy" || health === "suspect");
}

function isOverflow({ config }: Path): boolean {
  return config?.overflow === true;
}

function isNormalAndUp(path: Path): boolean {
  return isUp(path) && !path.config?.backup && !isOverflow(path);
}
