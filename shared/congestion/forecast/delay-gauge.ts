/** The base is checked by a dip when no packet has come near it for this long. */
const BASE_LIFETIME_MS = 5000;
/** For this long, what the base has risen by may be another flow's queue. */
const FLOOR_LIFETIME_MS = 30_000;
const RETURN_SAMPLES = 16;

/** Splits a path's one-way delay into the path's own, other flows' queue and ours. The way back is kept apart. */
export class DelayGauge {
  /** The delay with no queue of ours. */
  baseMs = Infinity;
  /** The lowest base for some time, so most likely with no queue of anyone's. */
  floorMs = Infinity;
  latestMs = 0;
  /** From a packet's arrival to that of its acknowledgement: the mean, and the mean deviation. */
  returnMs = 0;
  returnDeviationMs = 0;
  private smoothedMs = 0;
  private baseSeenAt = 0;
  private floorSeenAt = 0;
  private raisedAt = -Infinity;
  /** The lowest base since then, so that many small rises count too. */
  private raisedToMs = Infinity;
  /** A route that gets longer raises the base once. A flow that fills the queue raises it again and again. */
  private contended = false;

  get queueMs(): number {
    return this.smoothedMs - this.baseMs;
  }

  get foreignQueueMs(): number {
    return this.contended ? this.baseMs - this.floorMs : 0;
  }

  /** From sending a packet into an empty queue to hearing of it. */
  get emptyRttMs(): number {
    return this.baseMs + this.returnMs;
  }

  isStale(now: number): boolean {
    return now - this.baseSeenAt > BASE_LIFETIME_MS;
  }

  /** `weight` is the sample's share of the smoothed delay, which confirms the base within `toleranceMs`. */
  add(oneWayMs: number, returnMs: number, weight: number, toleranceMs: number, now: number): void {
    if (this.baseMs === Infinity) {
      this.rebase(oneWayMs, now);
      this.returnMs = returnMs;
    }
    this.latestMs = oneWayMs;
    this.smoothedMs += (oneWayMs - this.smoothedMs) * weight;
    if (this.queueMs <= toleranceMs) this.baseSeenAt = now;
    this.returnDeviationMs += (Math.abs(returnMs - this.returnMs) - this.returnDeviationMs) / (2 * RETURN_SAMPLES);
    this.returnMs += (returnMs - this.returnMs) / RETURN_SAMPLES;
  }

  /** Takes what a dip found. True if the base rose by more than `noiseMs`. */
  onDip(delayMs: number | undefined, noiseMs: number, now: number): boolean {
    if (delayMs === undefined) {
      this.baseSeenAt = Math.max(this.baseSeenAt, now - BASE_LIFETIME_MS / 2);
      return false;
    }
    const rose = delayMs > this.raisedToMs + noiseMs;
    const roseLately = now - this.raisedAt < 2 * BASE_LIFETIME_MS;
    this.contended = roseLately && (rose || this.contended);
    if (rose) [this.raisedAt, this.raisedToMs] = [now, delayMs];
    this.rebase(delayMs, now);
    return rose;
  }

  /** Whoever filled the queue, holding our ground in it would only add to the loss. */
  onOverflow(): void {
    this.contended = false;
  }

  rebase(baseMs: number, now: number): void {
    this.baseMs = baseMs;
    this.raisedToMs = Math.min(this.raisedToMs, baseMs);
    this.baseSeenAt = now;
    if (baseMs > this.floorMs && now - this.floorSeenAt < FLOOR_LIFETIME_MS) return;
    this.floorMs = baseMs;
    this.floorSeenAt = now;
  }
}
