import type { Scenario } from "../../simulator/scenario.ts";
import { type RunOptions, type RunResult, simulate } from "../../simulator/simulate.ts";
import { estimateMedian } from "../../simulator/statistics.ts";

export interface Contender {
  title: string;
  options: RunOptions;
}

export interface Row {
  title: string;
  scenario: Scenario;
  /** For every contender. */
  options?: RunOptions;
}

/** A figure for each seed. */
export type Runs = (figure: (result: RunResult) => number | undefined) => number[];

export interface Table {
  title: string;
  seeds: number;
  rows: readonly Row[];
  contenders: readonly Contender[];
  /** `all` has the runs of each contender, in their order. */
  cell(own: Runs, all: readonly Runs[]): string;
  /** A last column, which sums up the row. */
  summary?: { title: string; cell(all: readonly Runs[]): string };
}

export function named(scheduler: string): Contender {
  return { title: `\`${scheduler}\``, options: { settings: { scheduler } } };
}

/** The median, and its 95% interval. */
export function estimate(values: readonly number[], digits: number): string {
  const { median, low, high } = estimateMedian(values);
  return `${median.toFixed(digits)} (${low.toFixed(digits)}–${high.toFixed(digits)})`;
}

/** Seed by seed, so that both met the same links. */
export function ratios(values: readonly number[], baseline: readonly number[]): number[] {
  return values.map((value, seed) => value / baseline[seed]);
}

export function printTable({ title, seeds, rows, contenders, cell, summary }: Table): void {
  const printRow = (cells: readonly string[]): void => console.log(`| ${cells.join(" | ")} |`);
  const titles = ["scenario", ...[...contenders, ...(summary ? [summary] : [])].map((column) => column.title)];
  console.log(`\n${title}; ${seeds} seeds\n`);
  printRow(titles);
  printRow(titles.map(() => "---"));
  for (const row of rows) {
    const all = contenders.map((contender) => run(row, contender, seeds));
    printRow([row.title, ...all.map((own) => cell(own, all)), ...(summary ? [summary.cell(all)] : [])]);
  }
}

function run({ scenario, options: shared }: Row, { options: own }: Contender, seeds: number): Runs {
  const options = { timerMs: 1, ...shared, ...own, settings: { ...shared?.settings, ...own.settings } };
  const results = Array.from({ length: seeds }, (_, index) => simulate(scenario, { ...options, seed: index + 1 }));
  return (figure) => results.map((result) => figure(result) ?? NaN);
}
