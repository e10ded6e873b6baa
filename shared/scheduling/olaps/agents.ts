import type { Random } from "../../support/random.ts";

/** A learner of which arm pays best. Rewards lie in [0, 1]. */
export interface Agent {
  /** One of the first `open` arms. */
  pick(open: number): number;
  /** For the arm picked last. */
  learn(arm: number, reward: number): void;
  /** The share of its plays that it gives to each arm. */
  probabilities(): number[];
}

/** Algorithm 1: play the arm whose mean reward has the highest upper confidence bound. */
export class Ucb1 implements Agent {
  private readonly plays: Float64Array;
  private readonly rewardSums: Float64Array;
  private trials = 0;

  constructor(arms: number) {
    this.plays = new Float64Array(arms);
    this.rewardSums = new Float64Array(arms);
  }

  pick(open: number): number {
    let best = 0;
    for (let arm = 1; arm < open; arm++) if (this.bound(arm) > this.bound(best)) best = arm;
    return best;
  }

  learn(arm: number, reward: number): void {
    this.trials++;
    this.plays[arm]++;
    this.rewardSums[arm] += reward;
  }

  probabilities(): number[] {
    return Array.from(this.plays, (plays) => (this.trials > 0 ? plays / this.trials : 1 / this.plays.length));
  }

  private bound(arm: number): number {
    const plays = this.plays[arm];
    return plays === 0 ? Infinity : this.rewardSums[arm] / plays + Math.sqrt((2 * Math.log(this.trials)) / plays);
  }
}

/** The paper gives no γ. Auer et al.'s tuning gives 0.14 for three arms and this horizon: half a minute or so. */
const HORIZON_TRIALS = 100;

/** Exp3 (Auer et al., 2002), the variant of section VI-C. */
export class Exp3 implements Agent {
  /** They always add up to 1, so none can overflow. */
  private readonly weights: Float64Array;
  private readonly gamma: number;
  /** The chance that the arms which were open at the last pick had between them. */
  private openChance = 1;

  constructor(
    arms: number,
    private readonly random: Random,
  ) {
    this.weights = new Float64Array(arms).fill(1 / arms);
    this.gamma = Math.sqrt((arms * Math.log(arms)) / ((Math.E - 1) * HORIZON_TRIALS));
  }

  pick(open: number): number {
    this.openChance = 1;
    for (let closed = open; closed < this.weights.length; closed++) this.openChance -= this.probability(closed);
    let arm = 0;
    for (let left = this.random() * this.openChance; arm < open - 1; arm++) {
      left -= this.probability(arm);
      if (left < 0) break;
    }
    return arm;
  }

  learn(arm: number, reward: number): void {
    const { weights } = this;
    weights[arm] *= Math.exp((this.gamma * reward * this.openChance) / (this.probability(arm) * weights.length));
    const total = weights.reduce((sum, weight) => sum + weight);
    for (let i = 0; i < weights.length; i++) weights[i] = Math.max(Number.EPSILON, weights[i] / total);
  }

  probabilities(): number[] {
    return Array.from(this.weights, (_, arm) => this.probability(arm));
  }

  private probability(arm: number): number {
    return (1 - this.gamma) * this.weights[arm] + this.gamma / this.weights.length;
  }
}
