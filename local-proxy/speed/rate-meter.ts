import type { Receipt } from "../../shared/wire/speed.ts";

/**
 * The ramp is the sender's climb to the link's rate, and then the repair of what its overshoot lost, which holds bytes
 * back and lets them go in a rush. On a slow link the first window is itself the overshoot, and takes many round trips.
 */
const RAMP = { rounds: 12, leastMs: 1000, mostMs: 10_000 };
const SLOW_RAMP = { bytes: 64_000, mostMs: 30_000 };
const MEASURE = { rounds: 6, leastMs: 3000, mostMs: 8000 };
/**
 * A fast link uses up the payload sooner than that, and this share of it is taken for the ramp. A ramp moves about six
 * round trips' worth of bytes, so it did fit if the other half lasts for six.
 */
const RAMP_SHARE = 1 / 2;
const TRUSTED = { rounds: 6, leastMs: 100, mostMs: MEASURE.leastMs };
const SAMPLE_GAP_MS = 2;

function spanMs({ rounds, leastMs, mostMs }: typeof RAMP, rttMs: number): number {
  return Math.min(Math.max(rounds * rttMs, leastMs), mostMs);
}

/** `heardAt` is by our clock. */
type Sample = Receipt & { heardAt: number };

/** The steady rate of one transfer, from what its receiver had and when. */
export class RateMeter {
  private readonly samples: Sample[] = [];
  /** The first after the ramp. */
  private steady: Sample | undefined;

  constructor(
    private readonly payloadBytes: number,
    private readonly rttMs: number,
  ) {}

  get latest(): Sample | undefined {
    return this.samples.at(-1);
  }

  add(receipt: Receipt, now: number): void {
    const { samples } = this;
    const sample = { ...receipt, heardAt: now };
    const isCrowded = samples.length > 1 && now - samples[samples.length - 2].heardAt < SAMPLE_GAP_MS;
    if (isCrowded && samples.at(-1) !== this.steady) samples.pop();
    samples.push(sample);
    const rampMs = receipt.bytes < SLOW_RAMP.bytes ? SLOW_RAMP.mostMs : spanMs(RAMP, this.rttMs);
    const isRampOver = now - samples[0].heardAt >= rampMs;
    if (isRampOver || receipt.bytes >= RAMP_SHARE * this.payloadBytes) this.steady ??= sample;
  }

  /** From 0 to 1, which is when it has seen enough. */
  progress(now: number): number {
    const { samples, steady } = this;
    if (samples.length === 0) return 0;
    const [rampMs, measureMs] = [spanMs(RAMP, this.rttMs), spanMs(MEASURE, this.rttMs)];
    const doneMs = steady ? rampMs + now - steady.heardAt : Math.min(now - samples[0].heardAt, rampMs);
    return Math.min(Math.max(doneMs / (rampMs + measureMs), samples[samples.length - 1].bytes / this.payloadBytes), 1);
  }

  /**
   * Bytes come in lumps, as gaps are filled, so the ends of the span say little. This is the slope of the straight line
   * that best fits all of it, which is the mean rate under a parabola. Silence up to `now` counts.
   */
  read(now: number): { bytesPerSecond: number; atLeast: boolean } {
    const samples = this.samples.slice(this.steady ? this.samples.indexOf(this.steady) : 0);
    const last = samples.at(-1);
    const lengthMs = last ? last.atMs - samples[0].atMs + (last.bytes < this.payloadBytes ? now - last.heardAt : 0) : 0;
    if (!(lengthMs > 0)) return { bytesPerSecond: this.overallBytesPerSecond, atLeast: true };
    const weightUpTo = ({ atMs }: Sample) => {
      const x = (atMs - samples[0].atMs) / lengthMs;
      return x * x * (3 - 2 * x);
    };
    let bytesPerMs = 0;
    let from = samples[0];
    for (const to of samples) {
      if (to.atMs <= from.atMs) continue;
      bytesPerMs += ((to.bytes - from.bytes) / (to.atMs - from.atMs)) * (weightUpTo(to) - weightUpTo(from));
      from = to;
    }
    const atLeast = !this.steady || lengthMs < spanMs(TRUSTED, this.rttMs);
    return { bytesPerSecond: atLeast ? this.overallBytesPerSecond : 1000 * bytesPerMs, atLeast };
  }

  /** With the ramp, and the round trip before the first bytes, so that it errs low however short the transfer was. */
  private get overallBytesPerSecond(): number {
    const last = this.samples.at(-1);
    return last ? (1000 * last.bytes) / (last.heardAt - this.samples[0].heardAt + Math.max(this.rttMs, 1)) : 0;
  }
}
