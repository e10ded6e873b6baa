/** From a plan to its trials, and from their outcomes to ranked results. */
import { drawScenario } from "../scenario.ts";
import { type Estimate, estimateMedian, quantiles } from "../statistics.ts";
import type { Contender, Contest, Plan } from "./plan.ts";
import { type Measured, type Outcome, QUANTILE_STEPS, type Trial } from "./trial.ts";
import { type Presentation, presentationOf, type TrialFigures } from "./workloads.ts";

/** A difference this small is a tie, however certain it is. */
const TIE_SHARE = 0.005;

export interface Summary extends Contender {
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
  /** To the best, as `gapBetween` gives it. */
  gap: Estimate;
  /** "tied": these runs do not show it to be worse than the best. */
  rank: "best" | "tied" | "behind";
}

export interface Failure extends Contender {
  failedRuns: number;
  /** The first. */
  failure: string;
}

export interface Standings {
  contest: Contest;
  presentation: Presentation;
  /** Best first. */
  standings: Standing[];
  /** A contender that failed in any run is not ranked: leaving those runs out would flatter it. */
  failures: Failure[];
  references: Summary[];
  referenceFailures: Failure[];
}

export interface Comparison {
  runs: number;
  seed: number;
  /** Of every interval. */
  confidence: number;
  tables: Standings[];
}

export function trialsOf({ contests, runs, seed }: Plan): Trial[] {
  return contests.flatMap(({ scenario, workload, settings, overrides, contenders, references = [] }) => {
    const draws = Array.from({ length: runs }, (_, run) => drawScenario(scenario, seed + run));
    return [...contenders, ...references].flatMap((contender) =>
      draws.map(({ links, events, settings: drawn }, run) => ({
        network: { links, events },
        workload,
        settings: { ...settings, ...drawn, ...overrides, ...contender.settings },
        seed: seed + run,
        links: contender.link === undefined ? undefined : [contender.link],
      })),
    );
  });
}

/** `outcomes` are in the order of `trialsOf`. */
export function summarise({ contests, runs, seed }: Plan, outcomes: readonly Outcome[]): Comparison {
  const rest = [...outcomes];
  const tables = contests.map((contest) => {
    const presentation = presentationOf(contest.workload);
    const [summaries, failures] = gather(contest.contenders, rest, runs, presentation);
    const [references, referenceFailures] = gather(contest.references ?? [], rest, runs, presentation);
    return { contest, presentation, standings: rank(summaries, presentation), failures, references, referenceFailures };
  });
  return { runs, seed, confidence: estimateMedian(new Array(runs).fill(0)).confidence, tables };
}

/** Takes each contender's runs from the front of `outcomes`. */
function gather(
  contenders: readonly Contender[],
  outcomes: Outcome[],
  runs: number,
  presentation: Presentation,
): [Summary[], Failure[]] {
  const summaries: Summary[] = [];
  const failures: Failure[] = [];
  for (const contender of contenders) {
    const own = outcomes.splice(0, runs);
    const failed = own.filter((outcome) => "failure" in outcome);
    const measured = own.filter((outcome) => "figures" in outcome);
    if (failed.length > 0) failures.push({ ...contender, failedRuns: failed.length, failure: failed[0].failure });
    else summaries.push(summaryOf(contender, measured, presentation));
  }
  return [summaries, failures];
}

function summaryOf(contender: Contender, runs: readonly Measured[], { columns }: Presentation): Summary {
  const score = ({ figures }: Measured): number => figures[columns[0].figure] ?? NaN;
  const delaysMs = runs.flatMap((run) => run.delaysMs);
  return {
    ...contender,
    runs: runs.map(({ figures }) => figures),
    estimates: columns.map(({ figure }) => estimateMedian(runs.map(({ figures }) => figures[figure] ?? NaN))),
    delaysMs: quantiles(delaysMs, QUANTILE_STEPS),
    goodputMbps: runs.toSorted((a, b) => score(a) - score(b))[runs.length >> 1].goodputMbps,
  };
}

export function bestFirst(summaries: readonly Summary[], { higherIsBetter, ranksPercent }: Presentation): Summary[] {
  const sign = higherIsBetter ? -1 : 1;
  const lead = (a: Summary, b: Summary, column: number): number =>
    a.estimates[column].median - b.estimates[column].median;
  return summaries.toSorted((a, b) => sign * lead(a, b, 0) || (ranksPercent ? lead(a, b, 1) : 0));
}

/** Runs are compared seed by seed, which cancels the luck that all contenders shared, such as the links drawn. */
export function estimatePaired(
  own: Summary,
  base: Summary,
  figure: keyof TrialFigures,
  differ: (own: number, base: number) => number,
): Estimate {
  return estimateMedian(
    own.runs.map((figures, run) => {
      const [value, baseValue] = [figures[figure] ?? NaN, base.runs[run][figure] ?? NaN];
      return value === baseValue ? 0 : differ(value, baseValue);
    }),
  );
}

/** By what share the first figure differs from that of `base`; for a percentage, by what difference. */
export function gapBetween(own: Summary, base: Summary, { columns, ranksPercent }: Presentation): Estimate {
  return estimatePaired(own, base, columns[0].figure, (a, b) => (ranksPercent ? (a - b) / 100 : a / b - 1));
}

function rank(summaries: readonly Summary[], presentation: Presentation): Standing[] {
  return bestFirst(summaries, presentation).map((summary, place, [best]) => {
    const gap = gapBetween(summary, best, presentation);
    const isBehind = presentation.higherIsBetter ? gap.high < -TIE_SHARE : gap.low > TIE_SHARE;
    return { ...summary, gap, rank: place === 0 ? "best" : isBehind ? "behind" : "tied" };
  });
}

/** All that has figures: the ranked, and then the references. */
export function rowsOf({ standings, references }: Standings): (Standing | Summary)[] {
  return [...standings, ...references];
}

export function describeMethod({ runs, seed, confidence }: Comparison): string {
  if (runs === 1) return `One simulated run, from seed ${seed}. More --runs give confidence intervals.`;
  const level = Math.min(99, Math.floor(confidence * 100));
  return `Medians of ${runs} simulated runs (seeds ${seed} to ${seed + runs - 1}), with ${level}% confidence intervals.`;
}
