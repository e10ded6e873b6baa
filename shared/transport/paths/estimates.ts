/** Running estimates of one path's one-way delay and loss. Each is a plain average at first, and then forgets. */

const DELAY_SAMPLES = 16;
const VARIANCE_SAMPLES = 32;
const LOSS_PACKETS = 256;
/** A path that is only probed would otherwise keep an old figure for long: a sample weighs by its gap too. */
const DELAY_MEMORY_MS = 1500;
const MAX_GAP_WEIGHT = 0.25;
/** A fall this large is a queue that has drained. What was measured behind it no longer holds. */
const DRAINED_MS = 100;

export class DelayEstimator {
  meanMs = 0;
  variance = 0;
  private samples = 0;
  private sampledAt = 0;

  add(delayMs: number, now: number): void {
    if (delayMs < this.meanMs - DRAINED_MS) this.samples = 0;
    this.samples++;
    const gapWeight = Math.min((now - this.sampledAt) / DELAY_MEMORY_MS, MAX_GAP_WEIGHT);
    const error = delayMs - this.meanMs;
    if (this.samples > 1) {
      this.variance += (error * error - this.variance) * weight(this.samples - 1, VARIANCE_SAMPLES, gapWeight / 2);
    }
    this.meanMs += error * weight(this.samples, DELAY_SAMPLES, gapWeight);
    this.sampledAt = now;
  }
}

export class LossEstimator {
  rate = 0;
  /** Starts as if a few packets had arrived, so that one early loss is not read as a dead link. */
  private packets = 8;

  add(lost: boolean): void {
    this.rate += (Number(lost) - this.rate) * weight(++this.packets, LOSS_PACKETS, 0);
  }
}

function weight(count: number, memory: number, atLeast: number): number {
  return Math.max(1 / Math.min(count, memory), atLeast);
}
