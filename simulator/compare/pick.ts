/** Which one scheduler to use, over all the tables of a comparison. The burden of proof is on a change. */
import { DEFAULT_SETTINGS, type Settings } from "../../shared/wire/settings.ts";
import { type Estimate, mean } from "../statistics.ts";
import {
  bestFirst,
  type Comparison,
  estimatePaired,
  gapBetween,
  rowsOf,
  type Standings,
  type Summary,
} from "./standings.ts";
import { type Column, GOODPUT, WIRE } from "./workloads.ts";

/** The least differences that count. A time must differ by both the share and the milliseconds. */
export const MARGIN = { share: 0.05, ms: 5, points: 1, dataShare: 0.1 } as const;
/** With fewer, the sign test's interval does not reach 95%. */
export const MIN_RUNS = 6;

export type Verdict = "better" | "worse" | "unclear" | "too-few-runs";

/** How one figure of one table stands against the default's. */
export interface Difference {
  table: Standings;
  column: Column;
  /** As a share; for a percentage, the difference. */
  gap: number;
}

/** A scheduler that is clearly better than the default at something. */
export interface Challenger {
  label: string;
  wins: Difference[];
  losses: Difference[];
}

export interface Choice {
  label: string;
  basis: "nothing-better" | "too-few-runs" | "better" | "default-failed";
  /** Where it beats the default. */
  wins: Difference[];
  /** What to give `plait local`. Nothing, if the default is kept. */
  settings: Partial<Settings>;
  /** What the default scheduler ran with in every table, though `plait local` would not. */
  conditions: Partial<Settings>;
  /** If the default is kept: the challenger with the greatest win, which its losses ruled out. */
  passedOver?: Challenger;
}

/** For a plan made `withReferences`. Undefined if no scheduler finished every run of every table. */
export function choose({ tables, runs }: Comparison): Choice | undefined {
  const labels = rowsOf(tables[0])
    .filter(({ label, link }) => link === undefined && tables.every((table) => findRow(table, label)))
    .map(({ label }) => label);
  const ranked = labels.toSorted((a, b) => meanShortfall(tables, a) - meanShortfall(tables, b));
  const usual = DEFAULT_SETTINGS.scheduler;
  const choice = (label: string, basis: Choice["basis"], wins: Difference[] = []): Choice => {
    const conditions = conditionsOf(tables);
    const { scheduler, ...own } = rowNamed(tables[0], label).settings;
    return { label, basis, wins, conditions, settings: label === usual ? {} : { scheduler, ...conditions, ...own } };
  };
  if (!labels.includes(usual)) return ranked.length > 0 ? choice(ranked[0], "default-failed") : undefined;
  if (runs < MIN_RUNS) return choice(usual, "too-few-runs");

  const challengers = ranked.map((label) => challenge(tables, label)).filter(({ wins }) => wins.length > 0);
  const winner = challengers.find(({ losses }) => losses.length === 0);
  if (winner) return choice(winner.label, "better", winner.wins);
  const greatestWin = ({ wins }: Challenger): number => Math.max(...wins.map(({ gap }) => Math.abs(gap)));
  const [passedOver] = challengers.toSorted((a, b) => greatestWin(b) - greatestWin(a));
  return { ...choice(usual, "nothing-better"), passedOver };
}

/** The pick against the best link alone. Here neither side has the burden: "worse" means that the link is better. */
export function bondingGain(
  table: Standings,
  { label }: Choice,
): { alone: Summary; gap: Estimate; verdict: Verdict } | undefined {
  const { presentation, references } = table;
  const singles = references.filter(({ link }) => link !== undefined);
  const alone = bestFirst(singles, presentation).at(0);
  if (!alone) return undefined;
  const own = rowNamed(table, label);
  const { low, high } = leadOf(own, alone, presentation.columns[0], table);
  const verdict = own.runs.length < MIN_RUNS ? "too-few-runs" : low > 1 ? "better" : high < -1 ? "worse" : "unclear";
  return { alone, gap: gapBetween(own, alone, presentation), verdict };
}

function findRow(table: Standings, label: string): Summary | undefined {
  return rowsOf(table).find((row) => row.label === label);
}

export function rowNamed(table: Standings, label: string): Summary {
  const row = findRow(table, label);
  if (!row) throw new Error(`${label} has no figures for ${table.presentation.name}`);
  return row;
}

/**
 * A win takes the whole interval beyond the margin, and a loss only the median. Only a table's first figure can win.
 * Data and goodput can lose too, since either will buy a shorter delay.
 */
function challenge(tables: readonly Standings[], label: string): Challenger {
  const challenger: Challenger = { label, wins: [], losses: [] };
  for (const table of tables) {
    const { presentation } = table;
    const [own, usual] = [rowNamed(table, label), rowNamed(table, DEFAULT_SETTINGS.scheduler)];
    const [first, ...others] = presentation.columns;
    for (const column of [first, ...others.filter((other) => other === GOODPUT), WIRE]) {
      const lead = leadOf(own, usual, column, table);
      const { median: gap } =
        column === first
          ? gapBetween(own, usual, presentation)
          : estimatePaired(own, usual, column.figure, (a, b) => a / b - 1);
      if (column === first && lead.low > 1) challenger.wins.push({ table, column, gap });
      if (lead.median < -1) challenger.losses.push({ table, column, gap });
    }
  }
  return challenger;
}

/** By how many margins `own` is better than `base`. */
function leadOf(own: Summary, base: Summary, column: Column, { presentation }: Standings): Estimate {
  return estimatePaired(own, base, column.figure, (value, baseValue) => {
    if (column === GOODPUT) return (value - baseValue) / (MARGIN.share * baseValue);
    if (column === WIRE) return (baseValue - value) / (MARGIN.dataShare * baseValue);
    return (
      (baseValue - value) / (presentation.ranksPercent ? MARGIN.points : Math.max(MARGIN.ms, MARGIN.share * baseValue))
    );
  });
}

/** How many margins it is behind each table's best, on average. */
function meanShortfall(tables: readonly Standings[], label: string): number {
  return mean(
    tables.map((table) => {
      const [best] = rowsOf(table);
      return -leadOf(rowNamed(table, label), best, table.presentation.columns[0], table).median;
    }),
  );
}

function conditionsOf(tables: readonly Standings[]): Partial<Settings> {
  const used = tables.map(({ contest }) => contest.settings);
  const keys = Object.keys(DEFAULT_SETTINGS) as (keyof Settings)[];
  const changed = keys.filter((key) =>
    used.every((all) => all[key] === used[0][key] && all[key] !== DEFAULT_SETTINGS[key]),
  );
  return Object.fromEntries(changed.map((key) => [key, used[0][key]]));
}
