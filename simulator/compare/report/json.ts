import { estimateMedian } from "../../statistics.ts";
import { describeLinks } from "../describe.ts";
import { bondingGain, type Choice, choose } from "../pick.ts";
import { isDefault } from "../plan.ts";
import type { Comparison, Failure, Standings, Summary } from "../standings.ts";
import type { TrialFigures } from "../workloads.ts";
import { adviceOf, flagsOf } from "./advice.ts";

const FORMAT_VERSION = 1;

export function formatJson(comparison: Comparison): string {
  const { runs, seed, confidence, tables } = comparison;
  const choice = choose(comparison);
  const comparisons = tables.map((table) => {
    const { contest, presentation, standings, failures } = table;
    const { scheduler: _, ...settings } = contest.settings;
    const { kind: __, ...parameters } = contest.workload;
    return {
      scenario: contest.scenario.name,
      links: describeLinks(contest.scenario).map(([, description]) => description),
      workload: presentation.name,
      parameters,
      settings,
      rankedBy: presentation.columns[0].figure,
      results: standings.map(({ label, rank, gap: { median, low, high }, runs }) => ({
        scheduler: label,
        default: isDefault({ label }),
        rank,
        gap: { median, low, high },
        figures: estimateAll(runs),
      })),
      failures: failures.map(({ label, failedRuns, failure }) => ({ scheduler: label, failedRuns, failure })),
      ...referencesOf(table),
      bonding: (choice && bondingOf(table, choice)) ?? null,
    };
  });
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(6)) : value;
  const pick = choice ? pickOf(comparison, choice) : null;
  return JSON.stringify({ version: FORMAT_VERSION, pick, seed, runs, confidence, comparisons }, rounded, 2);
}

function pickOf(comparison: Comparison, choice: Choice): object {
  const { reasons, rule } = adviceOf(comparison, choice);
  return {
    scheduler: choice.label,
    default: isDefault(choice),
    basis: choice.basis,
    flags: flagsOf(choice.settings),
    reason: reasons.join(" "),
    rule,
  };
}

/** These stay out of `results` and `failures`, which hold only the schedulers that were asked for. */
function referencesOf({ contest, references, referenceFailures }: Standings): object {
  const outcomeOf = (row: Summary | Failure): object =>
    "runs" in row ? { figures: estimateAll(row.runs) } : { failedRuns: row.failedRuns, failure: row.failure };
  const rows = [...references, ...referenceFailures];
  const usual = rows.find(isDefault);
  const alone = describeLinks(contest.scenario).flatMap(([name], link) =>
    rows.filter((row) => row.link === link).map((row) => ({ link, name, ...outcomeOf(row) })),
  );
  return { alone, unlistedDefault: usual && { scheduler: usual.label, ...outcomeOf(usual) } };
}

function bondingOf(table: Standings, choice: Choice): object | undefined {
  const gain = bondingGain(table, choice);
  if (!gain) return undefined;
  const { median, low, high } = gain.gap;
  return { link: gain.alone.link, gap: { median, low, high }, verdict: gain.verdict };
}

function estimateAll(runs: readonly TrialFigures[]): object {
  const valuesByName = new Map<string, number[]>();
  for (const [name, value] of runs.flatMap((figures) => Object.entries(figures))) {
    valuesByName.set(name, [...(valuesByName.get(name) ?? []), value]);
  }
  const entries = [...valuesByName].map(([name, values]) => {
    const { median, low, high } = estimateMedian(values);
    return [name, { median, low, high, runs: values }];
  });
  return Object.fromEntries(entries);
}
