const INITIAL_RTT_MS = 200;
const MIN_RTT_WINDOW_MS = 10_000;
/** Keeps every ratio of round trips finite on loopback. */
const RTT_FLOOR_MS = 0.05;
const HOLD_MEMORY_MS = 2000;
/** A longer one is a peer that slept, and is no reason to be slower to fail over. */
const MAX_HOLD_MS = 50;

/** Round-trip time, smoothed as in RFC 6298. */
export class RttEstimator {
  smoothedMs = INITIAL_RTT_MS;
  deviationMs = INITIAL_RTT_MS / 8;
  latestMs = INITIAL_RTT_MS;
  /** The lowest in the last one to two windows. */
  minMs = INITIAL_RTT_MS;
  /** The longest that the peer has lately held an acknowledgement, at rest or while it waited for the processor. */
  holdMs = 0;
  private heldAt = 0;
  private windowMinMs = Infinity;
  private windowEndsAt = -Infinity;

  addHold(sampleMs: number, now: number): void {
    if (sampleMs < this.holdMs && now - this.heldAt < HOLD_MEMORY_MS) return;
    this.holdMs = Math.min(sampleMs, MAX_HOLD_MS);
    this.heldAt = now;
  }

  add(sampleMs: number, now: number): void {
    const rttMs = Math.max(sampleMs, RTT_FLOOR_MS);
    if (this.windowEndsAt === -Infinity) {
      this.smoothedMs = rttMs;
      this.deviationMs = rttMs / 4;
    }
    this.latestMs = rttMs;
    this.deviationMs += (Math.abs(rttMs - this.smoothedMs) - this.deviationMs) / 8;
    this.deviationMs = Math.max(this.deviationMs, RTT_FLOOR_MS);
    this.smoothedMs += (rttMs - this.smoothedMs) / 8;
    if (now >= this.windowEndsAt) {
      this.minMs = this.windowMinMs;
      this.windowMinMs = Infinity;
      this.windowEndsAt = now + MIN_RTT_WINDOW_MS;
    }
    this.windowMinMs = Math.min(this.windowMinMs, rttMs);
    this.minMs = Math.min(this.minMs, rttMs);
  }
}
