import type { PathView } from "../scheduler.ts";
import { Decision, LEAST_ACK_MS, MOST_DECISIONS, REWARD_PERIODS, type Rewards, referenceMs } from "./decision.ts";

/** Decisions closer together would earn much the same, so only so many in each T_ref are followed. */
const DECISIONS_PER_PERIOD = 64;

/**
 * In place of Algorithm 1: a decision earns the rate at which symbols are acknowledged in order over the next three
 * T_ref, or until the last one is. So a wait pays for the path that it leaves idle.
 */
export class ProgressRewards implements Rewards {
  private pending: { decision: Decision; fromSymbol: number }[] = [];
  private openedAt = -Infinity;
  private offeredSymbol = 0;
  /** -1 until the first acknowledgement, as a scheduler may start in the middle of a tunnel's life. */
  private inOrderSymbol = -1;

  constructor(private readonly onReward: (decision: Decision) => void) {}

  offer(symbol: number): void {
    this.offeredSymbol = symbol;
  }

  open(symbol: number, fast: PathView, slow: PathView, now: number): Decision | undefined {
    const periodMs = referenceMs(fast, slow);
    if (this.inOrderSymbol < 0 || this.pending.length === MOST_DECISIONS) return undefined;
    if (now - this.openedAt < periodMs / DECISIONS_PER_PERIOD) return undefined;
    this.openedAt = now;
    const decision = new Decision();
    decision.symbol = symbol;
    decision.madeAt = now;
    decision.referenceMs = periodMs;
    this.pending.push({ decision, fromSymbol: this.inOrderSymbol });
    return decision;
  }

  advance(inOrderSymbol: number, now: number): void {
    while (this.pending.length > 0 && now >= endOf(this.pending[0].decision)) {
      this.settleOldest(endOf(this.pending[0].decision));
    }
    this.inOrderSymbol = inOrderSymbol;
    // The time in which nothing is left to deliver is no decision's fault.
    while (this.pending.length > 0 && inOrderSymbol > this.offeredSymbol) this.settleOldest(now);
  }

  clear(): void {
    this.pending = [];
  }

  private settleOldest(endedAt: number): void {
    const [{ decision, fromSymbol }] = this.pending.splice(0, 1);
    decision.reward = (this.inOrderSymbol - fromSymbol) / Math.max(LEAST_ACK_MS, endedAt - decision.madeAt);
    this.onReward(decision);
  }
}

function endOf({ madeAt, referenceMs }: Decision): number {
  return madeAt + REWARD_PERIODS * referenceMs;
}
