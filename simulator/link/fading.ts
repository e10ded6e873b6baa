/** Made-up radio links, a new one for each seed. */
import { forkRandom, gaussian, type Random, seededRandom } from "../../shared/support/random.ts";

/**
 * The signal, in decibels, wanders about its mean as the surroundings shadow it, and the rate follows by Shannon's
 * formula: so fades are deep, and peaks are mild. Outages come on top of that, at random, and hold what is queued.
 */
export interface Fading {
  meanMbps: number;
  /** The mean ratio of signal to noise. The lower it is, the more a swing does to the rate. */
  signalDb: number;
  /** Its standard deviation, and how long it takes to forget where it was. */
  swingDb: number;
  memoryMs: number;
  /** The standard deviation of the logarithm of what the cell grants, from one step to the next. */
  flutter: number;
  /** The mean time from one outage to the next, and their mean length. */
  outages?: { everyMs: number; forMs: number };
  handovers?: readonly Handover[];
}

/** Nothing passes for `gapMs`, and then the link has another rate and another delay. */
export interface Handover {
  atMs: number;
  gapMs: number;
  gain: number;
  delayMs: number;
}

export const DELAY_STEP_MS = 10;
export const FADING_STEP_MS = 20;
/** Then it repeats. */
const LENGTH_MS = 60_000;

/** The rate in each step, in no unit. */
export function drawFading(fading: Fading, seed: number): number[] {
  const { signalDb, swingDb, memoryMs, flutter, outages, handovers = [] } = fading;
  const random = seededRandom(seed);
  const isOut = outages ? drawOutages(outages.everyMs, outages.forMs, forkRandom(random)) : () => false;
  const kept = Math.exp(-FADING_STEP_MS / memoryMs);
  let shadow = gaussian(random);
  return Array.from({ length: LENGTH_MS / FADING_STEP_MS }, (_, step) => {
    const at = step * FADING_STEP_MS;
    shadow = kept * shadow + Math.sqrt(1 - kept * kept) * gaussian(random);
    const rate = Math.log2(1 + 10 ** ((signalDb + swingDb * shadow) / 10)) * Math.exp(flutter * gaussian(random));
    const handover = lastHandover(handovers, at);
    const inGap = handover && at >= handover.atMs && at < handover.atMs + handover.gapMs;
    return isOut(at) || inGap ? 0 : rate * (handover?.gain ?? 1);
  });
}

/** To be asked in order of time. An outage's length is the sum of two exponential draws: few are very short or long. */
function drawOutages(everyMs: number, forMs: number, random: Random): (at: number) => boolean {
  const exponential = (meanMs: number): number => -meanMs * Math.log(1 - random());
  let [from, to] = [0, 0];
  return (at) => {
    while (at >= to) {
      from = to + exponential(everyMs - forMs);
      to = from + exponential(forMs / 2) + exponential(forMs / 2);
    }
    return at >= from;
  };
}

const HANDOVER_EVERY_MS = 15_000;

/** A minute of Starlink, which changes satellite every 15 s. */
export function drawHandovers(random: Random): Handover[] {
  const between = (low: number, high: number): number => low + (high - low) * random();
  // Early enough for a short run to meet one, and after its warm-up.
  const firstMs = between(3000, 10_000);
  return Array.from({ length: LENGTH_MS / HANDOVER_EVERY_MS }, (_, index) => ({
    atMs: firstMs + index * HANDOVER_EVERY_MS,
    gapMs: between(60, 135),
    gain: between(0.7, 1.3),
    delayMs: Math.round(between(15, 48)),
  }));
}

/** For a lane's `delaysMs`. */
export function delaysOver(handovers: readonly Handover[]): number[] {
  const delayAt = (_: unknown, step: number): number => lastHandover(handovers, step * DELAY_STEP_MS)?.delayMs ?? 0;
  return Array.from({ length: LENGTH_MS / DELAY_STEP_MS }, delayAt);
}

/** Before the first, it is the last of the lap before. */
function lastHandover(handovers: readonly Handover[], at: number): Handover | undefined {
  return handovers.findLast(({ atMs }) => atMs <= at) ?? handovers.at(-1);
}
