import type { PathCounters, PathSnapshot } from "../../shared/transport/stats.ts";

/** What a user has made of the server. Bytes are IP bytes, as a host bills them, and never fall. */
export class Activity {
  downBytes = 0;
  upBytes = 0;
  /** When a packet last came from them, in ms since 1970; 0 if none has. */
  seenAtMs = 0;
}

export function addActivity(sum: Activity, part: Activity): void {
  sum.downBytes += part.downBytes;
  sum.upBytes += part.upBytes;
  sum.seenAtMs = Math.max(sum.seenAtMs, part.seenAtMs);
}

/** Adds one tunnel's traffic to its user's activity. A path's counters are live, so one that has gone counts in full. */
export class Meter {
  private readonly counted = new Map<PathCounters, { sentBytes: number; receivedBytes: number }>();

  constructor(private readonly activity: Activity) {}

  /** Takes all the paths that the tunnel has now. */
  observe(paths: readonly PathSnapshot[]): void {
    const { activity, counted } = this;
    const present = new Set(paths.map(({ counters }) => counters));
    for (const counters of new Set([...counted.keys(), ...present])) {
      const { sentBytes, receivedBytes } = counters;
      const before = counted.get(counters) ?? { sentBytes: 0, receivedBytes: 0 };
      activity.downBytes += sentBytes - before.sentBytes;
      activity.upBytes += receivedBytes - before.receivedBytes;
      if (receivedBytes > before.receivedBytes) activity.seenAtMs = Date.now();
      if (present.has(counters)) counted.set(counters, { sentBytes, receivedBytes });
      else counted.delete(counters);
    }
  }
}
