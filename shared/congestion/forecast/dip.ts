import { Tally } from "../chance-loss.ts";
import { Mean } from "./round.ts";

/** The share of its forecast at which a path sends during a dip. */
export const DIP_GAIN = 0.5;
/** Through a queue of ours, delay falls by half a slice from one slice to the next. This share of one is level. */
const LEVEL_SHARE = 0.2;

/**
 * The controller's one experiment: send at half the rate for long enough to empty our queue, and then for two slices
 * of time more. The delay and the loss that are left in those are not of our making.
 */
export class Dip {
  readonly endsAt: number;
  readonly loss = new Tally();
  private readonly drainedAt: number;
  private readonly slices = [new Mean(), new Mean()];

  /** `bytesPerMs` and `inflightBytes` are as they stood when it began. */
  constructor(
    readonly about: "delay" | "loss",
    readonly startedAt: number,
    queueMs: number,
    private readonly sliceMs: number,
    readonly bytesPerMs: number,
    readonly inflightBytes: number,
  ) {
    this.drainedAt = startedAt + Math.max(queueMs, 0) / (1 - DIP_GAIN);
    this.endsAt = this.drainedAt + 2 * sliceMs;
  }

  /** Undefined if the delay still moved: the link was fading, or our queue was longer than it seemed. */
  get delayMs(): number | undefined {
    const [first, second] = this.slices;
    return Math.abs(second.value - first.value) <= LEVEL_SHARE * this.sliceMs ? second.value : undefined;
  }

  onAck(sentAt: number, oneWayMs: number, packets: number): void {
    if (sentAt < this.drainedAt) return;
    this.slices[sentAt < this.drainedAt + this.sliceMs ? 0 : 1].add(oneWayMs);
    this.loss.packets += packets;
  }

  onLoss(sentAt: number, packets: number): void {
    if (sentAt >= this.drainedAt && sentAt < this.endsAt) this.loss.add({ packets, lost: packets });
  }
}
