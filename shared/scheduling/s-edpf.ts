/**
 * S-EDPF: Garcia-Saavedra, Karzand and Leith, "Low Delay Random Linear Coding and Scheduling Over Multiple
 * Interfaces", eq. 9. A packet is delivered when it and all before it have arrived, so it goes on the path that
 * minimises the expected maximum of those arrivals. They are taken as Gaussian, and the maximum is Clark's (1961).
 */

import { type Choice, type Form, only, type PathView, type Scheduler, type SchedulingState } from "./scheduler.ts";

/**
 * Departure: the paper knows each path's mean delay, and we have an estimate. Adding this many standard deviations
 * keeps a run of luck on an erratic path from making it look the quickest.
 */
const CAUTION = 0.5;
/** Far behind an earlier packet, every path gives the same maximum. The earliest arrival then wins. */
const TIE_BREAK = 1e-3;

export interface Gaussian {
  mean: number;
  variance: number;
}

export class SEdpf implements Scheduler {
  private readonly model: typeof plainModel;
  private readonly earlier: Gaussian = { mean: 0, variance: 0 };
  private readonly arrival: Gaussian = { mean: 0, variance: 0 };

  /** The paper's form lacks both departures. Only the benchmark uses it, to show what they add. */
  constructor(form: Form = "safe") {
    this.model = form === "paper" ? plainModel : cautiousModel;
  }

  choose({ paths, bytes, isResend, now }: SchedulingState): Choice {
    if (paths.length === 1) return only(paths[0]);
    const { earlier, arrival, model } = this;

    // Y(k-1). Packets on one path arrive in order, so each path's maximum, Z + a in the paper, is its last packet.
    // A resend has nothing before it: it is what the others wait for.
    earlier.mean = -Infinity;
    earlier.variance = 0;
    for (const path of paths) {
      const lastMs = isResend ? -Infinity : path.lastArrivalMs(now);
      if (lastMs > -Infinity) takeMaximum(earlier, model(arrival, path, lastMs));
    }

    let best = paths[0];
    let bestMs = Infinity;
    for (const path of paths) {
      const ownMs = model(arrival, path, path.arrivalMs(bytes, now)).mean;
      const deliveryMs = takeMaximum(arrival, earlier).mean + TIE_BREAK * ownMs;
      if (deliveryMs < bestMs) {
        best = path;
        bestMs = deliveryMs;
      }
    }
    return only(best);
  }
}

function plainModel(into: Gaussian, path: PathView, arrivalMs: number): Gaussian {
  into.mean = arrivalMs;
  into.variance = path.delayVariance;
  return into;
}

/**
 * Departure: eq. 9 is for lossless paths. A lost packet arrives about a round trip late,
 * so loss enters as the mean and variance of that delay.
 */
function cautiousModel(into: Gaussian, path: PathView, arrivalMs: number): Gaussian {
  const { lossRate, rttMs, delayVariance } = path;
  into.mean = arrivalMs + CAUTION * Math.sqrt(delayVariance) + lossRate * rttMs;
  into.variance = delayVariance + lossRate * (1 - lossRate) * rttMs * rttMs;
  return into;
}

/** Replaces `x` with the Gaussian that has the moments of max(x, y), for independent x and y. */
export function takeMaximum(x: Gaussian, y: Gaussian): Gaussian {
  const theta = Math.sqrt(x.variance + y.variance);
  // Means are taken from y's, which keeps the second moment from cancelling.
  const lead = x.mean - y.mean;
  if (lead >= 6 * theta) return x;
  if (lead <= -6 * theta) {
    x.mean = y.mean;
    x.variance = y.variance;
    return x;
  }
  const a = lead / theta;
  const density = Math.exp(-0.5 * a * a) / Math.sqrt(2 * Math.PI);
  const xWins = normalDistribution(a, density);
  const mean = lead * xWins + theta * density;
  const square = (lead * lead + x.variance) * xWins + y.variance * (1 - xWins) + lead * theta * density;
  x.mean = y.mean + mean;
  x.variance = Math.max(square - mean * mean, 0);
  return x;
}

/** Φ(a) from φ(a), to within 1e-7: Abramowitz and Stegun, 26.2.17. */
function normalDistribution(a: number, density: number): number {
  const t = 1 / (1 + 0.2316419 * Math.abs(a));
  const tail =
    density * t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  return a >= 0 ? 1 - tail : tail;
}
