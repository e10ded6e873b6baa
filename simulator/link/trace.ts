import { gaussian, seededRandom } from "../../shared/support/random.ts";
import { mean } from "../statistics.ts";
import { drawFading, FADING_STEP_MS, type Fading } from "./fading.ts";

/** What a Mahimahi trace lets through at each of its times. */
export const CHANCE_BYTES = 1500;

/** A made-up mobile link: a rate that wanders around its mean, with short gaps. */
interface SyntheticTrace {
  meanMbps: number;
  /** The standard deviation of the rate's logarithm. */
  swing: number;
  seed: number;
}

/** Stands for the times that it gives, which are only worked out when they are needed. */
type Recipe = SyntheticTrace | (Fading & { seed: number });

/** The milliseconds at which 1500 bytes may pass, in rising order. It repeats after the last, which is above 0. */
export type Trace = readonly number[] | Recipe;

const LENGTH_MS = 120_000;
const STEP_MS = 50;
/** How long the rate takes to forget where it was. */
const MEMORY_MS = 4000;
/** The scheduler of a cell gives unevenly from one step to the next. */
const FLUTTER = 0.3;
const GAP_EVERY_MS = 15_000;
const GAP_MEAN_MS = 300;

const generated = new WeakMap<Recipe, readonly number[]>();

export function traceTimes(trace: Trace): readonly number[] {
  if (!("seed" in trace)) return trace;
  const times = generated.get(trace) ?? generate(trace);
  generated.set(trace, times);
  return times;
}

export function traceMeanMbps(trace: Trace): number {
  const times = traceTimes(trace);
  return (times.length * CHANCE_BYTES * 8) / 1000 / times[times.length - 1];
}

/** A trace that has each rate in turn. */
export function traceOfRates(ratesMbps: readonly number[], stepMs: number): Trace {
  return spread(mean(ratesMbps), ratesMbps, stepMs);
}

function generate(recipe: Recipe): number[] {
  return "swing" in recipe
    ? spread(recipe.meanMbps, drawSynthetic(recipe), STEP_MS)
    : spread(recipe.meanMbps, drawFading(recipe, recipe.seed), FADING_STEP_MS);
}

function drawSynthetic({ swing, seed }: SyntheticTrace): number[] {
  const random = seededRandom(seed);
  const kept = Math.exp(-STEP_MS / MEMORY_MS);
  const weights: number[] = [];
  for (let level = 0, gapUntil = 0, at = 0; at < LENGTH_MS; at += STEP_MS) {
    level = kept * level + Math.sqrt(1 - kept * kept) * swing * gaussian(random);
    if (random() < STEP_MS / GAP_EVERY_MS) gapUntil = at - GAP_MEAN_MS * Math.log(1 - random());
    weights.push(at < gapUntil ? 0 : Math.exp(level + FLUTTER * gaussian(random)));
  }
  return weights;
}

/** Times at that mean rate, shared among steps by their weights. */
function spread(meanMbps: number, weights: readonly number[], stepMs: number): number[] {
  const lengthMs = Math.floor(weights.length * stepMs);
  const chances = (meanMbps * 1000 * lengthMs) / 8 / CHANCE_BYTES;
  const chancesPerWeight = chances / weights.reduce((sum, weight) => sum + weight) / stepMs;
  const times: number[] = [];
  for (let owed = 0, at = 0; at < lengthMs; at++) {
    owed += weights[Math.floor(at / stepMs)] * chancesPerWeight;
    for (; owed >= 1; owed--) times.push(at + 1);
  }
  return times;
}

/** Plays a trace as a bottleneck. */
export class TracePlayer {
  private readonly times: readonly number[];
  private readonly lapMs: number;
  private position = 0;
  private creditBytes = CHANCE_BYTES;

  constructor(
    trace: Trace,
    private readonly startedAt: number,
  ) {
    this.times = traceTimes(trace);
    this.lapMs = this.times[this.times.length - 1];
  }

  /** When the packet's last byte passes. Chances that went by unused are gone. */
  serialise(bytes: number, now: number): number {
    if (this.timeOf(this.position) < now) {
      this.position = Math.max(this.position + 1, this.chancesBefore(now));
      this.creditBytes = CHANCE_BYTES;
    }
    for (; bytes > this.creditBytes; this.creditBytes += CHANCE_BYTES) this.position++;
    this.creditBytes -= bytes;
    return this.timeOf(this.position);
  }

  chancesBefore(now: number): number {
    const elapsedMs = now - this.startedAt;
    const laps = Math.max(0, Math.ceil(elapsedMs / this.lapMs) - 1);
    let low = 0;
    for (let high = this.times.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.times[middle] < elapsedMs - laps * this.lapMs) low = middle + 1;
      else high = middle;
    }
    return laps * this.times.length + low;
  }

  private timeOf(position: number): number {
    const count = this.times.length;
    return this.startedAt + Math.floor(position / count) * this.lapMs + this.times[position % count];
  }
}
