import type { Settings } from "../../shared/wire/settings.ts";
import { SimulationFailure } from "../failure.ts";
import type { Network } from "../scenario.ts";
import { simulate } from "../simulate.ts";
import { mean, quantiles } from "../statistics.ts";
import type { Workload } from "../workloads/workload.ts";
import { presentationOf, type TrialFigures } from "./workloads.ts";

/** Distributions are kept to half a percent. */
export const QUANTILE_STEPS = 200;

/** One run of one contender. Plain data, so that it can go to a thread. */
export interface Trial {
  network: Network;
  workload: Workload;
  settings: Settings;
  seed: number;
  /** Indexes of the links that the tunnel uses. Default: all. */
  links?: number[];
}

export interface Measured {
  figures: TrialFigures;
  /** Quantiles of the workload's samples, or else of the reordering delay. */
  delaysMs: number[];
  goodputMbps: number[];
}

export type Outcome = Measured | { failure: string };

export function runTrial({ network, workload, settings, seed, links }: Trial): Outcome {
  try {
    const { figures, samplesMs, reorderMs, goodputMbps } = simulate(network, { workload, settings, seed, links });
    const all = { ...figures, reorderMs: reorderMs.length > 0 ? mean(reorderMs) : 0 };
    if (presentationOf(workload).columns.some(({ figure }) => all[figure] === undefined)) {
      return { failure: `seed ${seed}: nothing arrived in time to be measured. Try a longer --duration` };
    }
    return {
      figures: all,
      delaysMs: quantiles(samplesMs.length > 0 ? samplesMs : reorderMs, QUANTILE_STEPS),
      goodputMbps,
    };
  } catch (error) {
    if (error instanceof SimulationFailure) return { failure: `seed ${seed}: ${error.message}` };
    throw error;
  }
}
