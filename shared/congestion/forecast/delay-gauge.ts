/** The base is checked by a dip when no packet has come near it for this long. */
const BASE_LIFETIME_MS = 5000;
/** Or for this long once it has risen, since another flow's queue goes on growing. */
const RISING_LIFETIME_MS = 2000;
/** For this long, what the base has risen by may be another flow's queue. */
const FLOOR_LIFETIME_MS = 30_000;
/** A base this far above the floor may hide a queue of ours, so the sight of it proves nothing. Only a dip does. */
const RAISED_MS = 50;
const RETURN_SAMPLES = 16;
const DEVIATION_SAMPLES = 32;

/** Splits a path's one-way delay into the path's own, other flows' queue and ours. The way back is kept apart. */
export class DelayGauge {
  /** The delay with no queue of ours. */
  baseMs = Infinity;
  /** The lowest base for some time, so most likely with no queue of anyone's. */
  floorMs = Infinity;
  latestMs = 0;
  /** The mean step from one sample to the next. */
  jitterMs = 0;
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

  /** The part of the base that a dip must also try to drain. */
  get doubtfulMs(): number {
    return this.isRaised ? this.baseMs - this.floorMs : 0;
  }

  private get isRaised(): boolean {
    return this.baseMs - this.floorMs > RAISED_MS;
  }

  isStale(now: number): boolean {
    return now - this.baseSeenAt > this.lifetimeMs(now);
  }

  /** `weight` is the sample's share of the smoothed delay, which confirms the base within `toleranceMs`. */
  add(oneWayMs: number, returnMs: number, weight: number, toleranceMs: number, now: number): void {
    if (this.baseMs === Infinity) {
      this.rebase(oneWayMs, now);
      [this.latestMs, this.returnMs] = [oneWayMs, returnMs];
    }
    this.jitterMs += (Math.abs(oneWayMs - this.latestMs) - this.jitterMs) / DEVIATION_SAMPLES;
    this.latestMs = oneWayMs;
    this.smoothedMs += (oneWayMs - this.smoothedMs) * weight;
    if (this.queueMs <= toleranceMs && !this.isRaised) this.baseSeenAt = now;
    this.returnDeviationMs += (Math.abs(returnMs - this.returnMs) - this.returnDeviationMs) / DEVIATION_SAMPLES;
    this.returnMs += (returnMs - this.returnMs) / RETURN_SAMPLES;
  }

  /** Takes what a dip found. True if the base rose by more than `noiseMs`. */
  onDip(delayMs: number | undefined, noiseMs: number, now: number): boolean {
    if (delayMs === undefined) {
      this.baseSeenAt = Math.max(this.baseSeenAt, now - this.lifetimeMs(now) / 2);
      return false;
    }
    const rose = delayMs > this.raisedToMs + noiseMs;
    this.contended = this.roseLately(now) && (rose || this.contended);
    if (rose) [this.raisedAt, this.raisedToMs] = [now, delayMs];
    this.rebase(delayMs, now);
    this.baseSeenAt = now;
    return rose;
  }

  /** Whoever filled the queue, holding our ground in so short a one would only add to the loss. */
  onShallowOverflow(): void {
    this.contended = false;
  }

  rebase(baseMs: number, now: number): void {
    this.baseMs = baseMs;
    this.raisedToMs = Math.min(this.raisedToMs, baseMs);
    if (!this.isRaised) this.baseSeenAt = now;
    if (baseMs > this.floorMs && now - this.floorSeenAt < FLOOR_LIFETIME_MS) return;
    this.floorMs = baseMs;
    this.floorSeenAt = now;
  }

  private lifetimeMs(now: number): number {
    return this.roseLately(now) ? RISING_LIFETIME_MS : BASE_LIFETIME_MS;
  }

  private roseLately(now: number): boolean {
    return now - this.raisedAt < 2 * BASE_LIFETIME_MS;
  }
}
