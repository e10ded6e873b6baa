/** Experience: Exp in Algorithm 1. It is made of ratios alone, with no address, payload or time of day. */
import type { Conditions } from "./condition-ranges.ts";
import { FEATURES } from "./network.ts";

/** Consecutive decisions under one range of conditions. */
export interface Episode {
  conditions: Conditions;
  /** Each is the count of candidates, the index of the chosen one, the reward (NaN if unknown), and their features. */
  decisions: Float32Array;
}

export const COUNT = 0;
export const CHOSEN = 1;
export const REWARD = 2;
export const HEADER = 3;

/** One step of the decision process. The offsets are into `decisions`. */
export interface Transition {
  chosenOffset: number;
  reward: number;
  nextOffset: number;
  nextCandidates: number;
}

/** Pairs each rewarded decision with the state that followed it. */
export function transitionsOf(decisions: Float32Array): Transition[] {
  const transitions: Transition[] = [];
  for (let at = 0, next = endOf(decisions, 0); next < decisions.length; at = next, next = endOf(decisions, at)) {
    const reward = decisions[at + REWARD];
    if (Number.isNaN(reward)) continue;
    const chosenOffset = at + HEADER + decisions[at + CHOSEN] * FEATURES;
    transitions.push({ chosenOffset, reward, nextOffset: next + HEADER, nextCandidates: decisions[next + COUNT] });
  }
  return transitions;
}

/** Whole, and finite throughout but for the rewards that never came. */
export function isWellFormed(decisions: Float32Array): boolean {
  let at = 0;
  for (; at < decisions.length; at = endOf(decisions, at)) {
    const [count, chosen, reward] = decisions.subarray(at, at + HEADER);
    if (!Number.isInteger(count) || !Number.isInteger(chosen) || chosen < 0 || chosen >= count) return false;
    if (Math.abs(reward) === Infinity) return false;
    if (!decisions.subarray(at + HEADER, endOf(decisions, at)).every(Number.isFinite)) return false;
  }
  return at === decisions.length;
}

function endOf(decisions: Float32Array, at: number): number {
  return at + HEADER + decisions[at + COUNT] * FEATURES;
}
