import type { Form } from "../scheduler.ts";

/** Table I: α, mul, thr, and n / K. */
const SMOOTHING = 0.125;
const OUTLIER_DEVIATIONS = 3;
const MOST_OUTLIERS = 4;
const QUIET_TRIALS_PER_ARM = 15;
/** In place of α, once it watches. */
const STEADY_SMOOTHING = 1 / 32;
/** On a very steady network, a change of a percent or two is still no news. */
const LEAST_DEVIATION = 0.01;

/**
 * Algorithm 2 of OLAPS: notices when rewards have left their average for good. One monitor serves one epoch.
 *
 * Departure: an outlier adds no more to the deviation than a sample at the limit would. As printed, the deviation
 * catches up with a step of any size within four samples, and it takes five to fire.
 *
 * Departures, which the paper's form does without:
 * - The outliers must come in a row. As printed their count never falls, so plain noise reaches it sooner or later.
 * - The deviation has a longer memory, so that it neither dips by chance nor swallows a step before the row is full.
 */
export class RewardMonitor {
  private readonly arms: { plays: number; average: number; deviation: number }[];
  private trials = 0;
  /** Positive for a run of high outliers, negative for a run of low ones. */
  private outliers = 0;

  constructor(
    arms: number,
    private readonly form: Form,
  ) {
    this.arms = Array.from({ length: arms }, () => ({ plays: 0, average: 0, deviation: 0 }));
  }

  averageReward(arm: number): number {
    return this.arms[arm].average;
  }

  /** Returns whether the network has changed. */
  check(index: number, reward: number): boolean {
    const arm = this.arms[index];
    if (arm.plays === 0) {
      arm.average = reward;
      arm.deviation = reward / 2;
    }
    const error = reward - arm.average;
    const isWatching = ++this.trials > QUIET_TRIALS_PER_ARM * this.arms.length;
    const limit = isWatching ? OUTLIER_DEVIATIONS * Math.max(LEAST_DEVIATION, arm.deviation) : Infinity;
    if (error > limit) this.outliers = Math.max(0, this.outliers) + 1;
    if (error < -limit) this.outliers = Math.min(0, this.outliers) - 1;
    const isPaper = this.form === "paper";
    if (!isPaper && Math.abs(error) <= limit) this.outliers = 0;
    const smoothing = isPaper || !isWatching ? SMOOTHING : STEADY_SMOOTHING;
    arm.deviation += smoothing * (Math.min(limit, Math.abs(error)) - arm.deviation);
    arm.average += error / ++arm.plays;
    return Math.abs(this.outliers) > MOST_OUTLIERS;
  }
}
