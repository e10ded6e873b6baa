import { Tally } from "../chance-loss.ts";
import type { AckSample } from "../controller.ts";

export class Mean {
  count = 0;
  private sum = 0;

  /** NaN until there is a sample. */
  get value(): number {
    return this.sum / this.count;
  }

  add(sample: number): void {
    this.sum += sample;
    this.count++;
  }
}

/** What the acknowledgements of one round trip showed. */
export class Round {
  readonly delay = new Mean();
  readonly loss = new Tally();
  lowestDelayMs = Infinity;
  highestDelayMs = -Infinity;
  /** From the last sample, which spans the round. */
  deliveredBytesPerMs = 0;
  heldBack = false;
  dipped = false;
  /** The sender had to wait for the processor, so the link may carry more than it delivered. */
  hadAbsence = false;

  constructor(readonly startedAt: number) {}

  add({ oneWayMs, rateBytesPerMs, heldBack, spansAbsence }: AckSample, loss: Tally, dipped: boolean): void {
    this.delay.add(oneWayMs);
    this.loss.add(loss);
    this.lowestDelayMs = Math.min(this.lowestDelayMs, oneWayMs);
    this.highestDelayMs = Math.max(this.highestDelayMs, oneWayMs);
    this.deliveredBytesPerMs = rateBytesPerMs;
    this.heldBack ||= heldBack;
    this.dipped ||= dipped;
    this.hadAbsence ||= spansAbsence;
  }
}
