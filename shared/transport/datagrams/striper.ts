/**
 * Chooses the paths of bulk UDP. Its datagrams wait in their flow's queue, where the wait is measured, and not in a
 * path's, so each takes the quickest path that is free now.
 */

import { type Choice, only, WAIT } from "../../scheduling/scheduler.ts";
import type { Path } from "../paths/path.ts";
import { MAX_ORDER_WAIT_MS } from "./resequencer.ts";

const RATE_MEMORY_MS = 1000;
/** Outlasts the pauses in which a flow's own controller measures its round trip. */
const STRIPED_MS = 1000;
const MAX_SLOW_GAP_MS = 5;

export class Striper {
  private bytesPerMs = 0;
  private sentAt = -Infinity;
  /** Until then, the quickest path alone is taken to be too little. */
  private stripedUntil = -Infinity;
  private slowestUsedAt = -Infinity;

  /** The whole flow waits for a resend at the other end. */
  forResend(paths: readonly Path[], now: number): Choice {
    return only(quickestOf(paths, now));
  }

  forNew(paths: readonly Path[], bytes: number, streamsWait: boolean, now: number): Choice {
    const quickest = quickestOf(paths, now);
    // The other end would give up waiting for a path that is slower still.
    const latestMs = quickest.expectedDelayMs(now) + MAX_ORDER_WAIT_MS / 2;
    let [first, slowest]: [Path | undefined, Path] = [undefined, quickest];
    for (const path of paths) {
      const delayMs = path.expectedDelayMs(now);
      if (delayMs > latestMs) continue;
      if (delayMs > slowest.expectedDelayMs(now)) slowest = path;
      if (path.wantsMore("normal") && (!first || delayMs < first.expectedDelayMs(now))) first = path;
    }
    // A flow that needs the slowest path has that path's delay. If it were shown a shorter one whenever it eased off,
    // BBR and its like would size their window by that, and never fill the links.
    const keepsDelay = now < this.stripedUntil && now - this.slowestUsedAt > MAX_SLOW_GAP_MS;
    if (keepsDelay && slowest.wantsMore("normal")) first = slowest;
    // Waiting here would keep the streams off a slower path too.
    first ??= streamsWait ? quickest : undefined;
    if (!first) return WAIT;
    if (first === slowest) this.slowestUsedAt = now;
    this.count(bytes, quickest, now);
    return only(first);
  }

  private count(bytes: number, quickest: Path, now: number): void {
    this.bytesPerMs = this.bytesPerMs * Math.exp((this.sentAt - now) / RATE_MEMORY_MS) + bytes / RATE_MEMORY_MS;
    this.sentAt = now;
    if (this.bytesPerMs > quickest.rateBytesPerMs) this.stripedUntil = now + STRIPED_MS;
  }
}

function quickestOf(paths: readonly Path[], now: number): Path {
  return paths.reduce((best, path) => (path.expectedDelayMs(now) < best.expectedDelayMs(now) ? path : best));
}
