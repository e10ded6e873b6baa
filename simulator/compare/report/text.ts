import { alignRows } from "../../../shared/support/table.ts";
import type { Scenario } from "../../scenario.ts";
import { describeLinks, describeSettings, describeWorkload } from "../describe.ts";
import { choose } from "../pick.ts";
import { isDefault } from "../plan.ts";
import { type Comparison, describeMethod, rowsOf, type Standings, type Summary } from "../standings.ts";
import { WIRE } from "../workloads.ts";
import { type Advice, adviceOf } from "./advice.ts";
import { describeFailures, formatAgainstBest, formatInterval } from "./cells.ts";
import { type TextColumn, tabulate, wrap } from "./layout.ts";

const NEED = { always: Infinity, data: 3, gap: 2, interval: 1, other: 0 };

/** `width` is the terminal's, in characters. */
export function formatText(comparison: Comparison, width = Infinity): string {
  const choice = choose(comparison);
  const advice = adviceOf(comparison, choice);
  const prose = (text: string): string[] => wrap(text, width, text.startsWith(" ") ? "    " : "");
  const blocks = comparison.tables.flatMap((table, index, tables) => {
    const { scenario, settings, workload } = table.contest;
    const heading = [
      scenario.description ? `${scenario.name}: ${scenario.description}` : scenario.name,
      ...describeLinks(scenario).map(([name, description]) => `  ${name}: ${description}`),
      `  ${describeSettings(settings)}`,
    ].flatMap(prose);
    const body = [
      ...prose(`${table.presentation.name}: ${describeWorkload(workload)}`),
      ...(rowsOf(table).length > 0 ? tabulate(columnsOf(table, comparison.runs > 1, choice?.label), width) : []),
      ...describeFailures(table).flatMap((failure) => prose(`  ${failure}`)),
    ];
    return scenario === tables[index - 1]?.contest.scenario ? [body] : [heading, body];
  });
  // By now the lead has scrolled out of sight.
  const reminder = choice ? [`* The pick: ${choice.label}${isDefault(choice) ? ", the default" : ""}.`] : [];
  const ending = [describeMethod(comparison), advice.rule, ...reminder].flatMap(prose);
  return [...leadOf(advice, prose), ...blocks, ending]
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}

export function formatCatalogue(scenarios: readonly Scenario[]): string {
  return alignRows(scenarios.map(({ name, description }) => [name, description])).join("\n");
}

/** Commands are not wrapped, so that they can be copied. */
function leadOf({ headline, reasons, steps, results }: Advice, prose: (text: string) => string[]): string[][] {
  return [
    [`${headline}.`, ...reasons].flatMap(prose),
    steps.flatMap(({ when, lines }) => [`  ${when}:`, ...lines.map((line) => `    ${line}`)]),
    results.flatMap(({ subject, figure, bonding }) =>
      prose(`  ${subject} ${figure}${bonding ? `, ${bonding.text}` : ""}`),
    ),
  ];
}

function columnsOf(table: Standings, withIntervals: boolean, pick?: string): TextColumn[] {
  const column = (title: string, need: number, cell: (row: Summary) => string): TextColumn => {
    return { title, need, cells: rowsOf(table).map(cell) };
  };
  const { columns } = table.presentation;
  const [first, ...others] = columns.map((figure, index) => {
    const need = index === 0 ? NEED.always : figure === WIRE ? NEED.data : NEED.other;
    return column(figure.title, need, ({ estimates }) => figure.format(estimates[index].median));
  });
  const name = (row: Summary): string =>
    `${row.label === pick ? "*" : " "} ${row.label}${isDefault(row) ? " (default)" : ""}`;
  const interval = ({ estimates: [{ low, high }] }: Summary): string => formatInterval(columns[0].format, low, high);
  return [
    column("  scheduler", NEED.always, name),
    first,
    ...(withIntervals ? [column("interval", NEED.interval, interval)] : []),
    column("against best", NEED.gap, (row) => formatAgainstBest(row, table)),
    ...others,
  ];
}
