/** The ranges of network conditions that the meta-models cover: R_S in Algorithm 1, with the bounds of section V-A. */

const LOSS_BOUNDS = [0.01, 0.05];
const RTT_BOUNDS_MS = [50, 200];
const VARIATION_BOUNDS = [0.4, 0.8];

export interface PathConditions {
  lossRate: number;
  rttMs: number;
  rttDeviationMs: number;
  rateBytesPerMs: number;
}

/**
 * Names a range of conditions, such as `001-210`: for each of two paths a digit from 0 to 2 for loss, RTT and RTT
 * variation. The network treats all paths alike, so the lower comes first, and the paper's 729 ordered pairs are 378.
 */
export type Conditions = string;

export function isConditions(text: unknown): text is Conditions {
  return typeof text === "string" && /^[0-2]{3}-[0-2]{3}$/.test(text) && text.slice(0, 3) <= text.slice(4);
}

/** Of two or more paths. The two that carry the most decide: 27 ranges for each of eight could never be trained. */
export function classify(paths: readonly PathConditions[]): Conditions {
  const leading = paths.toSorted((a, b) => b.rateBytesPerMs - a.rateBytesPerMs).slice(0, 2);
  return leading.map(digitsOf).sort().join("-");
}

function digitsOf({ lossRate, rttMs, rttDeviationMs }: PathConditions): string {
  const range = (value: number, bounds: number[]): number => bounds.filter((bound) => value >= bound).length;
  return `${range(lossRate, LOSS_BOUNDS)}${range(rttMs, RTT_BOUNDS_MS)}${range(rttDeviationMs / rttMs, VARIATION_BOUNDS)}`;
}

/** How many bounds lie between two ranges, with the paths paired in the closer way. */
export function distance(a: Conditions, b: Conditions): number {
  const between = (pathOfA: number, pathOfB: number): number => {
    let sum = 0;
    for (let i = 0; i < 3; i++) sum += Math.abs(a.charCodeAt(4 * pathOfA + i) - b.charCodeAt(4 * pathOfB + i));
    return sum;
  };
  return Math.min(between(0, 0) + between(1, 1), between(0, 1) + between(1, 0));
}
