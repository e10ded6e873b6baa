/**
 * Decides when a sender uses its overflow paths, though others are up. Each direction decides for itself.
 *
 * - The others are full. A gauge rises while data waits for a path, and falls four times as fast while none does. From
 *   one second up, the overflow paths join whenever data has waited for 50 ms, and leave as soon as none waits. So
 *   they carry only what the others cannot.
 * - The others are failing a call: a thin flow is running, and each is 80 ms late or loses over 15%.
 */

import type { Path } from "./path.ts";

const FULL_MS = 1000;
/** The gauge stops here, so a quarter of a second with nothing to send ends any overflow, and a hiccup does not. */
const MOST_FULL_MS = 2000;
/** So paths that are busy for under four fifths of the time are never full. */
const FALL_RATE = 4;
/** Longer than a frame of a live stream takes to leave. */
const SPILL_AFTER_MS = 50;
/** Longer than a path takes to fall silent, which brings the overflow paths in for all flows. */
const CALL_MEMORY_MS = 500;
/** Leaves time to go by another path, within the 150 to 200 ms that a conversation bears. */
const FAILING_MS = 80;
/** Below this, repairs and resends on the path itself keep a call whole. */
const FAILING_LOSS = 0.15;

export class Overflow {
  private fullMs = 0;
  private notedAt = -Infinity;
  /** Infinity while no data waits. */
  private waitingSince = Infinity;

  /** Call when sending has stopped, with whether any data is left that only lacks a path with room. */
  noteWaiting(isWaiting: boolean, now: number): void {
    this.fullMs = this.fullMsAt(now);
    this.notedAt = now;
    this.waitingSince = isWaiting ? Math.min(this.waitingSince, now) : Infinity;
  }

  /** `others` are the normal paths that are up. `thinSentAt` is when a thin flow last sent. */
  isNeeded(others: readonly Path[], thinSentAt: number, now: number): boolean {
    if (now - this.waitingSince >= SPILL_AFTER_MS && this.fullMsAt(now) >= FULL_MS) return true;
    return now - thinSentAt < CALL_MEMORY_MS && others.length > 0 && others.every((path) => failsCalls(path, now));
  }

  private fullMsAt(now: number): number {
    const changeMs = (now - this.notedAt) * (this.waitingSince < Infinity ? 1 : -FALL_RATE);
    return Math.min(Math.max(this.fullMs + changeMs, 0), MOST_FULL_MS);
  }
}

/** Distance alone fails no call, and nor does a stall that is over. */
export function failsCalls(path: Path, now: number): boolean {
  return path.expectedDelayMs(now) - path.minRttMs / 2 > FAILING_MS || path.lossRate > FAILING_LOSS;
}
