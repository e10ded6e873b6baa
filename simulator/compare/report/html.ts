/** The report of `--html`: one file, with no script and nothing to fetch. */
import { formatDuration } from "../../../shared/support/units.ts";
import { mean, percentile } from "../../statistics.ts";
import { GOODPUT_STEP_MS } from "../../workloads/job.ts";
import { describeLinks, describeSettings, describeWorkload } from "../describe.ts";
import { choose } from "../pick.ts";
import { type Contest, isDefault } from "../plan.ts";
import { type Comparison, describeMethod, rowsOf, type Standings, type Summary } from "../standings.ts";
import { formatNumber } from "../workloads.ts";
import { type Advice, adviceOf } from "./advice.ts";
import { describeFailures, formatAgainstBest, formatInterval } from "./cells.ts";
import { type Axis, linearAxis, lineChart, logAxis, type Series } from "./chart.ts";
import { styleSheet } from "./style.ts";

const MAX_GOODPUT_POINTS = 120;
/** A gap that fills frees much at once, and such spikes would hide the level. */
const SMOOTHING_POINTS = 5;
/** Shorter delays sit at the start of the logarithmic axis. */
const LEAST_DELAY_MS = 1;

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** `command` is shown, so that a reader can repeat the comparison. */
export function formatHtml(comparison: Comparison, command: string): string {
  const { tables } = comparison;
  const choice = choose(comparison);
  const advice = adviceOf(comparison, choice);
  // A scheduler keeps its colour from one table to the next. The first colours are the least alike.
  const labels = [...new Set(tickedFirst(tables.flatMap(rowsOf), choice?.label).map(({ label }) => label))];
  const body = tables.map((table, index) => {
    const isNew = table.contest.scenario !== tables[index - 1]?.contest.scenario;
    return (isNew ? heading(table.contest) : "") + section(table, labels, choice?.label);
  });
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>plait compare</title>
<style>${styleSheet(labels.length)}</style>
${lead(advice, describeMethod(comparison))}
${body.join("\n")}
<footer><code>${escaped(command)}</code>
A link alone is plait with the default scheduler on only that link.
Data used counts IP bytes in both directions for each byte of payload.
Reordering is the mean time that payload waited at the receiver for what came before it.</footer>
</html>
`;
}

function lead({ headline, reasons, steps, results, rule }: Advice, method: string): string {
  // A word has a span of its own, or a flag would break at its hyphens.
  const ways = steps.map(
    ({ when, lines }) =>
      `<div><dt>${when}</dt><dd><code>${escaped(lines.join("\n")).replace(/\S+/g, "<span>$&</span>")}</code></dd></div>`,
  );
  const cards = results.map(
    ({ subject, figure, bonding }) =>
      `<div><dt>${escaped(subject)}</dt><dd><b>${figure}</b></dd>` +
      `${bonding ? `<dd class="${bonding.verdict}">${escaped(bonding.text).replace(/(?<=\([\d.]+) /, "&nbsp;")}</dd>` : ""}</div>`,
  );
  const lists = [ways, cards].filter((items) => items.length > 0).map((items) => `<dl>${items.join("")}</dl>`);
  return `<header><h1>${escaped(headline)}</h1>
${reasons.map((reason) => `<p>${escaped(reason)}</p>`).join("")}
${lists.join("\n")}
<p class="rule">${method} ${rule}</p></header>`;
}

function heading({ scenario, settings }: Contest): string {
  const links = describeLinks(scenario).map(([name, description]) => `<li><b>${escaped(name)}</b> ${description}</li>`);
  const about = [scenario.description, describeSettings(settings)].filter(Boolean).join(" · ");
  return `<h2>${escaped(scenario.name)}</h2><p>${escaped(about)}</p><ul>${links.join("")}</ul>`;
}

function section(table: Standings, labels: readonly string[], pick?: string): string {
  const { presentation, contest } = table;
  const failures = describeFailures(table).map((failure) => `<p class="failure">${escaped(failure)}</p>`);
  const seriesOf: SeriesOf = (points) =>
    tickedFirst(rowsOf(table), pick).map((row) => ({
      index: labels.indexOf(row.label),
      isDashed: row.link !== undefined,
      title: escaped(row.label),
      points: points(row),
    }));
  const better = presentation.higherIsBetter ? "longer" : "shorter";
  const results =
    (): string => `<p>Bars show ${presentation.columns[0].title}: ${better} is better. Tick a row for more.</p>
<div class="scroll">${resultTable(table, labels, pick)}</div>
<div class="charts">${delayChart(table, seriesOf)}${goodputChart(table, seriesOf)}</div>`;
  return `<section>
<h3>${presentation.name} <span>${describeWorkload(contest.workload)}</span></h3>${failures.join("")}
${rowsOf(table).length > 0 ? results() : ""}
</section>`;
}

function isTicked(row: Summary, pick?: string): boolean {
  return row.label === pick || isDefault(row) || row.link !== undefined;
}

function tickedFirst(rows: readonly Summary[], pick?: string): Summary[] {
  return rows.toSorted((a, b) => Number(isTicked(b, pick)) - Number(isTicked(a, pick)));
}

/** On a narrow screen there is no header, and a cell shows its own `data-title`. */
function resultTable(table: Standings, labels: readonly string[], pick?: string): string {
  const [first, ...others] = table.presentation.columns;
  const most = Math.max(...rowsOf(table).map(({ estimates }) => estimates[0].high)) || 1;
  const percent = (value: number): string => `${((100 * value) / most).toFixed(1)}%`;
  const rowOf = (row: Summary): string => {
    const { label } = row;
    const [{ median, low, high }, ...rest] = row.estimates;
    const marks = [...(label === pick ? ["pick"] : []), ...(isDefault(row) ? ["default"] : [])];
    const cells = others.map(({ title, format }, index) => {
      const { median, low, high } = rest[index];
      return `<td data-title="${title}" title="${formatInterval(format, low, high)}">${format(median)}</td>`;
    });
    return `<tr class="s${labels.indexOf(label)}">
<td><label><input type="checkbox"${isTicked(row, pick) ? " checked" : ""}>${escaped(label)}
${marks.map((mark) => `<mark class="${mark}">${mark}</mark>`).join("")}</label></td>
<td><b>${first.format(median)}</b></td>
<td class="plot"><div><i style="width:${percent(median)}"></i>
<u style="left:${percent(low)};width:${percent(high - low)}"></u></div></td>
<td data-title="interval"><small>${formatInterval(first.format, low, high)}</small></td>
<td data-title="against best">${formatAgainstBest(row, table)}</td>${cells.join("")}</tr>`;
  };
  const titles = ["scheduler", first.title, "", "interval", "against best", ...others.map(({ title }) => title)];
  const groups = [table.standings, table.references].map((rows) => `<tbody>${rows.map(rowOf).join("\n")}</tbody>`);
  return `<table class="results"><thead><tr>${titles.map((title) => `<th>${title}</th>`).join("")}</tr></thead>
${groups.join("")}</table>`;
}

type SeriesOf = (points: (row: Summary) => Series["points"]) => Series[];

function figure(title: string, note: string, ...chart: [Series[], across: Axis, upward: Axis]): string {
  return `<figure><figcaption>${title} <small>${note}</small></figcaption>${lineChart(title, ...chart)}</figure>`;
}

function delayChart(table: Standings, seriesOf: SeriesOf): string {
  const delaysMs = rowsOf(table).flatMap((row) => row.delaysMs);
  const least = Math.max(LEAST_DELAY_MS, percentile(delaysMs, 0) || 0);
  return figure(
    table.presentation.samples ?? "Reordering delay",
    "share that took no longer, over all runs",
    seriesOf((row) => row.delaysMs.map((ms, step, all) => [ms, (100 * step) / (all.length - 1)])),
    logAxis(least, Math.max(least, ...delaysMs), formatDuration),
    linearAxis(100, (share) => `${share}%`),
  );
}

function goodputChart(table: Standings, seriesOf: SeriesOf): string {
  const steps = Math.max(1, ...rowsOf(table).map(({ goodputMbps }) => goodputMbps.length));
  const stride = Math.ceil(steps / MAX_GOODPUT_POINTS);
  const spanSteps = stride * SMOOTHING_POINTS;
  const series = seriesOf(({ goodputMbps }) =>
    Array.from({ length: Math.floor(goodputMbps.length / stride) }, (_, index) => {
      const end = (index + 1) * stride;
      return [(end * GOODPUT_STEP_MS) / 1000, mean(goodputMbps.slice(Math.max(0, end - spanSteps), end))];
    }),
  );
  return figure(
    "Goodput over time",
    `Mbit/s over the last ${formatDuration(spanSteps * GOODPUT_STEP_MS)}, in the middle run`,
    series,
    linearAxis((steps * GOODPUT_STEP_MS) / 1000, (seconds) => `${formatNumber(seconds)} s`),
    linearAxis(Math.max(0, ...series.flatMap(({ points }) => points.map(([, mbps]) => mbps))), formatNumber),
  );
}
