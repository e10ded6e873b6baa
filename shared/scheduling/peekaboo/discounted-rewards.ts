import type { PathView } from "../scheduler.ts";
import { Decision, LEAST_ACK_MS, MOST_DECISIONS, REWARD_PERIODS, type Rewards, referenceMs } from "./decision.ts";

/** c1 to c3: what each acknowledgement multiplies the discount by, in the first, second and third T_ref. */
const DISCOUNTS = [0.9, 0.7, 0.5];
/** A reward is taken as final once its discount is this small, at most 44 packets on. */
const NEGLIGIBLE_DISCOUNT = 0.01;
/** Beyond these, symbols earn nothing. */
const MOST_SYMBOLS = 2048;

/**
 * Algorithm 1 of Peekaboo. A decision earns the throughput, size over time to acknowledgement, of its own symbol and
 * those after it, ever more discounted. A symbol counts as acknowledged only when all before it are.
 */
export class DiscountedRewards implements Rewards {
  /** Rings, by symbol number. */
  private readonly symbols = new Float64Array(MOST_SYMBOLS).fill(-1);
  private readonly offeredAt = new Float64Array(MOST_SYMBOLS);
  private readonly sizes = new Uint16Array(MOST_SYMBOLS);
  private inOrderSymbol = 0;
  /** A ring, in the order of their symbols. */
  private readonly decisions: Decision[] = [];
  private oldest = 0;
  private end = 0;

  constructor(private readonly onReward: (decision: Decision) => void) {}

  /** Starts a symbol's clock. It runs from the first offer, so a wait counts against it, as a queue would. */
  offer(symbol: number, bytes: number, now: number): void {
    const slot = symbol % MOST_SYMBOLS;
    if (this.symbols[slot] >= this.inOrderSymbol) return;
    this.symbols[slot] = symbol;
    this.offeredAt[slot] = now;
    this.sizes[slot] = bytes;
  }

  open(symbol: number, fast: PathView, slow: PathView, now: number): Decision | undefined {
    if (this.end - this.oldest === MOST_DECISIONS || this.symbols[symbol % MOST_SYMBOLS] !== symbol) return undefined;
    this.decisions[this.end % MOST_DECISIONS] ??= new Decision();
    const decision = this.decisions[this.end++ % MOST_DECISIONS];
    decision.symbol = symbol;
    decision.madeAt = now;
    decision.referenceMs = referenceMs(fast, slow);
    decision.discount = 1;
    decision.reward = 0;
    return decision;
  }

  advance(inOrderSymbol: number, now: number): void {
    let symbol = this.inOrderSymbol;
    this.inOrderSymbol = Math.max(symbol, inOrderSymbol);
    for (; this.settle(now); symbol++) {
      symbol = Math.max(symbol, this.decisions[this.oldest % MOST_DECISIONS].symbol);
      if (symbol >= inOrderSymbol) return;
      if (this.symbols[symbol % MOST_SYMBOLS] === symbol) this.credit(symbol, now);
    }
  }

  clear(): void {
    this.oldest = this.end;
  }

  /** Lines 4 to 12, for every decision up to this symbol. */
  private credit(symbol: number, now: number): void {
    const slot = symbol % MOST_SYMBOLS;
    const bytesPerMs = this.sizes[slot] / Math.max(LEAST_ACK_MS, now - this.offeredAt[slot]);
    for (let index = this.oldest; index < this.end; index++) {
      const decision = this.decisions[index % MOST_DECISIONS];
      if (decision.symbol > symbol) return;
      if (isFinal(decision, now)) continue;
      const periods = (now - decision.madeAt) / decision.referenceMs;
      decision.reward += bytesPerMs * decision.discount;
      decision.discount *= DISCOUNTS[periods <= 1 ? 0 : periods <= 2 ? 1 : 2];
    }
  }

  /** Hands over the rewards that are final, and returns whether any decision is left. */
  private settle(now: number): boolean {
    while (this.oldest < this.end) {
      const decision = this.decisions[this.oldest % MOST_DECISIONS];
      if (!isFinal(decision, now)) return true;
      this.oldest++;
      this.onReward(decision);
    }
    return false;
  }
}

function isFinal({ discount, madeAt, referenceMs }: Decision, now: number): boolean {
  return discount < NEGLIGIBLE_DISCOUNT || now - madeAt >= REWARD_PERIODS * referenceMs;
}
