/** A burst this long fits the shallowest queues. */
const BURST_MS = 4;
/**
 * A late sender may catch up on this much, unless its controller knows the queue better. It covers a busy machine's
 * time slices, and the 16 ms tick of Windows. The link stood idle for the rest of a longer pause, and that is lost.
 */
const LATE_BURST_MS = 32;
/** What an idle path may send at once, so that a short message is not stretched. */
const BURST_BYTES = 15_000;
/** Rounding must not leave the bucket a hair short at its own deadline. */
const SLACK_BYTES = 1;
/** However high a rate the peer names, a wait must still move the clock. */
const MIN_WAIT_MS = 1e-6;

/** A token bucket. A packet may go while any tokens are left, and puts the bucket in debt. */
export class Pacer {
  tokenBytes = BURST_BYTES;
  bytesPerMs = Infinity;
  private filledAt = -Infinity;
  /** When the packet that waits was meant to go. */
  private dueAt = Infinity;

  /** Credits the time since the last call at the old rate, and takes a new one. The last two are as in a controller. */
  refill(now: number, bytesPerMs: number, stepMs = 0, lateBurstMs = LATE_BURST_MS): void {
    if (now > this.filledAt) {
      const burstMs = this.dueAt < Infinity ? lateBurstMs : Math.max(BURST_MS, stepMs);
      const capacity = Math.max(BURST_BYTES, bytesPerMs * burstMs, this.tokenBytes);
      this.tokenBytes = Math.min(capacity, this.tokenBytes + (now - this.filledAt) * this.bytesPerMs);
      this.dueAt = Infinity;
      this.filledAt = now;
    }
    this.bytesPerMs = bytesPerMs;
  }

  spend(bytes: number): void {
    this.tokenBytes -= bytes;
  }

  /** Says that a packet waits, and gives the time from the last refill until it may go, or `stepMs` if that is more. */
  awaitTokens(stepMs = 0): number {
    const waitMs = Math.max((SLACK_BYTES - this.tokenBytes) / this.bytesPerMs, stepMs, MIN_WAIT_MS);
    this.dueAt = this.tokenBytes <= 0 ? this.filledAt + waitMs : Infinity;
    return this.tokenBytes <= 0 ? waitMs : 0;
  }

  /** How long after a waiting packet was due the sender has come back. Ask before `refill`. */
  lateMs(now: number): number {
    return Math.max(now - this.dueAt, 0);
  }
}
