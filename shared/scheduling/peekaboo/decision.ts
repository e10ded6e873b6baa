import type { PathView } from "../scheduler.ts";

/** The two actions, when the fastest path is full and a slower one is not. They index arrays. */
export const HOLD = 0;
export const TRANSMIT = 1;
export type Action = typeof HOLD | typeof TRANSMIT;
export const ACTIONS: readonly Action[] = [HOLD, TRANSMIT];

export function otherAction(action: Action): Action {
  return action === HOLD ? TRANSMIT : HOLD;
}

/** d: the window, the bytes in flight and the send window, each over the RTT, for the fast path and the slow one. */
export const FEATURES = 6;

/** One choice between the actions, on its way to a reward. The objects may be reused. */
export class Decision {
  readonly features = new Float64Array(FEATURES);
  /** What the deterministic policy chose, and what was done after the stochastic adjustment. */
  intended: Action = HOLD;
  taken: Action = HOLD;
  symbol = 0;
  madeAt = 0;
  /** T_ref, γ and R of Algorithm 1. */
  referenceMs = 0;
  discount = 1;
  reward = 0;
}

/** A reward takes this many T_ref to gather. */
export const REWARD_PERIODS = 3;
/** Beyond this many at once, decisions go unrewarded: the learner then works from a sample of them. */
export const MOST_DECISIONS = 256;
/** An acknowledgement within the same reading of the clock must not give an endless reward. */
export const LEAST_ACK_MS = 0.01;

/** T_ref. */
export function referenceMs(fast: PathView, slow: PathView): number {
  return Math.max(2 * (fast.rttMs + fast.rttDeviationMs), slow.rttMs + slow.rttDeviationMs);
}

/** Follows decisions until it knows what they earned. */
export interface Rewards {
  /** A new symbol is to be placed. After a wait it is offered again. */
  offer(symbol: number, bytes: number, now: number): void;
  /** Returns the decision about the symbol just offered, for the caller to describe; nothing if it is not followed. */
  open(symbol: number, fast: PathView, slow: PathView, now: number): Decision | undefined;
  /** Every symbol below `inOrderSymbol` is now acknowledged. */
  advance(inOrderSymbol: number, now: number): void;
  /** Forgets the decisions that still wait for their rewards. */
  clear(): void;
}
