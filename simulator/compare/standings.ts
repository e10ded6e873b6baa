/** From a plan to its trials, and from their outcomes to ranked results. */
import { drawScenario } from "../scenario.ts";
import { type Estimate, estimateMedian, quantiles } from "../statistics.ts";
import type { Contest, Plan } from "./plan.ts";
import { type Measured, type Outcome, QUANTILE_STEPS, type Trial } from "./trial.ts";
import { type Presentation, presentationOf, type TrialFigures } from "./workloads.ts";

/** A difference this small is a tie, however certain it is. */
const TIE_SHARE = 0.005;

interface Summary {
  label: string;
  /** The figures of each run, in the order of the seeds. */
  runs: TrialFigures[];
  /** One for each column of the presentation. */
  estimates: Estimate[];
  /** Quantiles over all runs. */
  delaysMs: number[];
  /** Of the run with the middle result. */
  goodputMbps: number[];
}

export interface Standing extends Summary {
  /** By what share its first figure differs from that of the best, on the same seed; for a percentage, by what difference. */
  gap: Estimate;
  /** "tied": these runs do not show it to be worse than the best. */
  rank: "best" | "tied" | "behind";
}

export interface Standings {
  contest: Contest;
  presentation: Presentation;
  /** Best first. */
  standings: Standing[];
  /** A contender that failed in any run is not ranked: leaving those runs out would flatter it. */
  failures: { label: string; failedRuns: number; failure: string }[];
}

export interface Comparison {
  runs: number;
  seed: number;
  /** Of every interval. */
  confidence: number;
  tables: Standings[];
}

export function trialsOf({ contests, runs, seed }: Plan): Trial[] {
  return contests.flatMap(({ scenario, workload, settings, overrides, contenders }) => {
    const draws = Array.from({ length: runs }, (_, run) => drawScenario(scenario, seed + run));
    return contenders.flatMap((contender) =>
      draws.map(({ links, events, settings: drawn }, run) => ({
        network: { links, events },
        workload,
        settings: { ...settings, ...drawn, ...overrides, ...contender.settings },
        seed: seed + run,
      })),
    );
  });
}

/** `outcomes` are in the order of `trialsOf`. */
export function summarise({ contests, runs, seed }: Plan, outcomes: readonly Outcome[]): Comparison {
  const rest = [...outcomes];
  const tables = contests.map((contest) => {
    const presentation = presentationOf(contest.workload);
    const summaries: Summary[] = [];
    const failures: Standings["failures"] = [];
    for (const { label } of contest.contenders) {
      const own = rest.splice(0, runs);
      const failed = own.filter((outcome) => "failure" in outcome);
      const measured = own.filter((outcome) => "figures" in outcome);
      if (failed.length > 0) failures.push({ label, failedRuns: failed.length, failure: failed[0].failure });
      else summaries.push(summaryOf(label, measured, presentation));
    }
    return { contest, presentation, standings: rank(summaries, presentation), failures };
  });
  return { runs, seed, confidence: estimateMedian(new Array(runs).fill(0)).confidence, tables };
}

function summaryOf(label: string, runs: readonly Measured[], { columns }: Presentation): Summary {
  const score = ({ figures }: Measured): number => figures[columns[0].figure] ?? NaN;
  const delaysMs = runs.flatMap((run) => run.delaysMs);
  return {
    label,
    runs: runs.map(({ figures }) => figures),
    estimates: columns.map(({ figure }) => estimateMedian(runs.map(({ figures }) => figures[figure] ?? NaN))),
    delaysMs: quantiles(delaysMs, QUANTILE_STEPS),
    goodputMbps: runs.toSorted((a, b) => score(a) - score(b))[runs.length >> 1].goodputMbps,
  };
}

/** Runs are compared seed by seed, which cancels the luck that all contenders shared, such as the links drawn. */
function rank(summaries: readonly Summary[], { columns, higherIsBetter, ranksPercent }: Presentation): Standing[] {
  const sign = higherIsBetter ? -1 : 1;
  const scores = ({ runs }: Summary): number[] => runs.map((figures) => figures[columns[0].figure] ?? NaN);
  const lead = (a: Summary, b: Summary, column: number): number =>
    a.estimates[column].median - b.estimates[column].median;
  const ordered = summaries.toSorted((a, b) => sign * lead(a, b, 0) || (ranksPercent ? lead(a, b, 1) : 0));
  const gapOf = (score: number, best: number): number => (ranksPercent ? (score - best) / 100 : score / best - 1);
  return ordered.map((summary, place) => {
    const best = scores(ordered[0]);
    const gap = estimateMedian(
      scores(summary).map((score, run) => (score === best[run] ? 0 : gapOf(score, best[run]))),
    );
    const isBehind = higherIsBetter ? gap.high < -TIE_SHARE : gap.low > TIE_SHARE;
    return { ...summary, gap, rank: place === 0 ? "best" : isBehind ? "behind" : "tied" };
  });
}

export function describeVerdict({ standings }: Standings): string {
  if (standings.length < 2) return "";
  const tied = standings.filter((standing) => standing.rank === "tied").map(({ label }) => label);
  const doubt = tied.length > 0 ? `, but these runs do not tell it from ${tied.join(", ")}` : "";
  return `${standings[0].label} did best${doubt}.`;
}

export function describeMethod({ runs, seed, confidence }: Comparison): string {
  if (runs === 1) return `One simulated run, from seed ${seed}. More --runs give confidence intervals.`;
  const level = Math.min(99, Math.floor(confidence * 100));
  return `Medians of ${runs} simulated runs (seeds ${seed} to ${seed + runs - 1}), with ${level}% confidence intervals.`;
}
