import type { Random } from "../../shared/support/random.ts";
import type { LaneSpec } from "./spec.ts";

/** What the two lanes of a link share: traffic either way keeps it awake. */
export class Radio {
  awakeAt = -Infinity;
  usedAt = -Infinity;
}

/** When a lane may send: once its radio is awake, outside pauses, and in slots. */
export class Airtime {
  private pausesFrom = 0;
  private slotAt = -Infinity;

  /** Reads `spec` afresh for each packet. */
  constructor(
    private readonly spec: Readonly<LaneSpec>,
    private readonly radio: Radio,
    private readonly random: Random,
  ) {}

  restartPauses(now: number): void {
    this.pausesFrom = now;
  }

  /** When the radio is ready for a packet that comes now. */
  wake(now: number): number {
    const { radio, spec } = this;
    if (spec.wakeMs > 0 && now - radio.usedAt > spec.dozeMs) radio.awakeAt = now + spec.wakeMs;
    radio.usedAt = Math.max(now, radio.awakeAt);
    return radio.usedAt;
  }

  /** `at`, or the end of the pause that it falls in. */
  afterPause(at: number): number {
    const { pauseMs, pauseEveryMs } = this.spec;
    if (pauseMs <= 0 || pauseEveryMs <= 0) return at;
    const leftMs = pauseEveryMs - ((at - this.pausesFrom) % pauseEveryMs);
    return leftMs > pauseMs ? at : at + leftMs;
  }

  /** How much of the time between two moments is paused. */
  pausedMs(from: number, to: number): number {
    const { pauseMs, pauseEveryMs } = this.spec;
    if (pauseMs <= 0 || pauseEveryMs <= 0) return 0;
    const within = (ms: number): number =>
      Math.floor(ms / pauseEveryMs) * pauseMs + Math.max(0, (ms % pauseEveryMs) - (pauseEveryMs - pauseMs));
    return within(to - this.pausesFrom) - within(from - this.pausesFrom);
  }

  /** The first slot that is not before `at`. Slots are half to one and a half `slotMs` apart. */
  slotFor(at: number): number {
    const { slotMs } = this.spec;
    if (slotMs <= 0) return at;
    // After a silence the slots fall anywhere, so those that went by need not be drawn.
    if (at - this.slotAt > 2 * slotMs) this.slotAt = at - slotMs * this.random();
    while (this.slotAt < at) this.slotAt += slotMs * (0.5 + this.random());
    return this.slotAt;
  }
}
