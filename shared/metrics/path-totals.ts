import { PathCounters, type PathSnapshot } from "../transport/stats.ts";

const MAX_NAMES = 16;
/** Stands for every path that has no label of its own. */
export const OTHER_PATHS = "other";

/**
 * Counters by path name that never fall when a path or its tunnel ends. Names are the peer's to choose, so only
 * MAX_NAMES are kept: an unused one makes way for a new one, and while all are in use the rest count as OTHER_PATHS.
 */
export class PathTotals {
  /** What ended paths had counted. Every name in use has an entry. */
  private readonly ended = new Map<string, PathCounters>();
  /** The names of each tunnel's paths. */
  private readonly live = new Map<number, Map<PathCounters, string>>();
  /** How many live paths have each name. */
  private readonly uses = new Map<string, number>();

  /**
   * Takes all the paths that one tunnel has now, and costs nothing for the other tunnels. A path's counters are live,
   * so it need only be seen once to count in full.
   */
  observe(paths: readonly PathSnapshot[], tunnelId = 0): void {
    const live = this.live.get(tunnelId) ?? new Map<PathCounters, string>();
    const present = new Set(paths.map((path) => path.counters));
    for (const [counters, name] of live) {
      if (present.has(counters)) continue;
      this.ended.set(name, sumOf(counters, this.ended.get(name)));
      this.countUse(name, -1);
      live.delete(counters);
    }
    // The remote proxy learns a path's name a moment after its first packet.
    for (const { name, counters } of paths) {
      if (name === "" || live.has(counters)) continue;
      const label = this.admit(name);
      live.set(counters, label);
      this.countUse(label, 1);
    }
    if (live.size > 0) this.live.set(tunnelId, live);
    else this.live.delete(tunnelId);
  }

  totals(): NamedCounters[] {
    const totals = new Map(this.ended);
    for (const live of this.live.values()) {
      for (const [counters, name] of live) totals.set(name, sumOf(counters, totals.get(name)));
    }
    return [...totals].map(([name, counters]) => ({ name, counters }));
  }

  private admit(name: string): string {
    if (this.ended.has(name)) return name;
    const spare = [...this.ended.keys()].find((known) => !this.uses.has(known));
    if (this.ended.size >= MAX_NAMES && spare !== undefined) this.ended.delete(spare);
    else if (this.ended.size >= MAX_NAMES && name !== OTHER_PATHS) return this.admit(OTHER_PATHS);
    this.ended.set(name, new PathCounters());
    return name;
  }

  private countUse(name: string, change: number): void {
    const uses = (this.uses.get(name) ?? 0) + change;
    if (uses > 0) this.uses.set(name, uses);
    else this.uses.delete(name);
  }
}

export interface NamedCounters {
  name: string;
  counters: PathCounters;
}

function sumOf(a: PathCounters, b = new PathCounters()): PathCounters {
  const sum = new PathCounters();
  for (const field of Object.keys(sum) as (keyof PathCounters)[]) sum[field] = a[field] + b[field];
  return sum;
}
