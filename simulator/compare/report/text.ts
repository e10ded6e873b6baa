import type { Scenario } from "../../scenario.ts";
import { describeLinks, describeSettings, describeWorkload } from "../describe.ts";
import { type Comparison, describeMethod, describeVerdict, type Standing, type Standings } from "../standings.ts";
import type { Presentation } from "../workloads.ts";

export function formatText(comparison: Comparison): string {
  const blocks = comparison.tables.flatMap((table, index, tables) => {
    const { scenario, settings } = table.contest;
    const heading = [
      scenario.description ? `${scenario.name}: ${scenario.description}` : scenario.name,
      ...describeLinks(scenario).map(([name, description]) => `  ${name}: ${description}`),
      `  ${describeSettings(settings)}`,
    ];
    const body = formatTable(table, comparison.runs > 1);
    return scenario === tables[index - 1]?.contest.scenario ? [body] : [heading, body];
  });
  return [...blocks.map((lines) => lines.join("\n")), describeMethod(comparison)].join("\n\n");
}

export function formatCatalogue(scenarios: readonly Scenario[]): string {
  const width = Math.max(...scenarios.map(({ name }) => name.length));
  return scenarios.map(({ name, description }) => `${name.padEnd(width)}  ${description}`).join("\n");
}

function formatTable(table: Standings, withIntervals: boolean): string[] {
  const { columns, name } = table.presentation;
  const header = ["scheduler", ...columns.map(({ title }) => title)];
  header.splice(2, 0, ...(withIntervals ? ["interval"] : []), "against best");
  const rows = table.standings.map((standing) => {
    const { label, estimates } = standing;
    const interval = formatInterval(columns[0].format, estimates[0].low, estimates[0].high);
    const cells = [label, ...columns.map(({ format }, index) => format(estimates[index].median))];
    cells.splice(2, 0, ...(withIntervals ? [interval] : []), formatGap(standing, table.presentation));
    return cells;
  });
  const lines = [
    ...(rows.length > 0 ? align([header, ...rows]) : []),
    ...table.failures.map(({ label, failedRuns, failure }) => `${label} failed ${failedRuns}× (${failure})`),
    describeVerdict(table),
  ];
  return [`${name}: ${describeWorkload(table.contest.workload)}`, ...lines.filter(Boolean).map((line) => `  ${line}`)];
}

/** Such as `610–655 ms`, or `980 ms–1.02 s`. */
export function formatInterval(format: (value: number) => string, low: number, high: number): string {
  const [from, to] = [format(low), format(high)];
  const [number, unit] = from.split(" ");
  return `${unit === to.split(" ")[1] ? number : from}–${to}`;
}

export function formatGap({ rank, gap: { median } }: Standing, { ranksPercent }: Presentation): string {
  const percent = Math.abs(median * 100);
  const unit = ranksPercent ? " points" : "%";
  return rank === "best" ? "" : `${median < 0 ? "-" : "+"}${percent.toFixed(percent < 9.95 ? 1 : 0)}${unit}`;
}

function align(rows: readonly string[][]): string[] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows.map((row) =>
    row.map((cell, column) => (column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]))).join("  "),
  );
}
