/** The report of `--html`: one file, with no script and nothing to fetch. */
import { formatDuration } from "../../../shared/support/units.ts";
import { mean, percentile } from "../../statistics.ts";
import { GOODPUT_STEP_MS } from "../../workloads/job.ts";
import { describeLinks, describeSettings, describeWorkload } from "../describe.ts";
import type { Contest } from "../plan.ts";
import { type Comparison, describeMethod, describeVerdict, type Standing, type Standings } from "../standings.ts";
import { formatNumber } from "../workloads.ts";
import { type Axis, linearAxis, lineChart, logAxis, type Series } from "./chart.ts";
import { styleSheet } from "./style.ts";
import { formatGap, formatInterval } from "./text.ts";

const TICKED_AT_FIRST = 3;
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
  // A scheduler keeps its colour from one table to the next.
  const labels = [...new Set(tables.flatMap(({ standings }) => standings.map(({ label }) => label)))];
  const body = tables.map((table, index) => {
    const isNew = table.contest.scenario !== tables[index - 1]?.contest.scenario;
    return (isNew ? heading(table.contest) : "") + section(table, labels);
  });
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>plait compare</title>
<style>${styleSheet(labels.length)}</style>
<h1>Which scheduler suits these links?</h1>
<p>${describeMethod(comparison)} Tick a scheduler, or point at it, to see it in the charts.</p>
${body.join("\n")}
<footer><code>${escaped(command)}</code>
Data used counts IP bytes in both directions for each byte of payload.
Reordering is the mean time that payload waited at the receiver for what came before it.</footer>
</html>
`;
}

function heading({ scenario, settings }: Contest): string {
  const links = describeLinks(scenario).map(([name, description]) => `<li><b>${escaped(name)}</b> ${description}</li>`);
  const about = [scenario.description, describeSettings(settings)].filter(Boolean).join(" · ");
  return `<h2>${escaped(scenario.name)}</h2><p>${escaped(about)}</p><ul>${links.join("")}</ul>`;
}

function section(table: Standings, labels: readonly string[]): string {
  const failures = table.failures.map(
    ({ label, failedRuns, failure }) =>
      `<p class="failure">${escaped(`${label} failed ${failedRuns}× (${failure})`)}</p>`,
  );
  const seriesOf = (points: (standing: Standing) => Series["points"]): Series[] =>
    table.standings.map((standing) => ({
      index: labels.indexOf(standing.label),
      title: escaped(standing.label),
      points: points(standing),
    }));
  const results = (): string => `<div class="scroll">${resultTable(table, labels)}</div>
<div class="charts">${delayChart(table, seriesOf)}${goodputChart(table, seriesOf)}</div>`;
  return `<section>
<h3>${table.presentation.name} <span>${describeWorkload(table.contest.workload)}</span></h3>
<p class="verdict">${escaped(describeVerdict(table))}</p>${failures.join("")}
${table.standings.length > 0 ? results() : ""}
</section>`;
}

function resultTable({ standings, presentation }: Standings, labels: readonly string[]): string {
  const [first, ...others] = presentation.columns;
  const most = Math.max(...standings.map(({ estimates }) => estimates[0].high)) || 1;
  const percent = (value: number): string => `${((100 * value) / most).toFixed(1)}%`;
  const rows = standings.map((standing, place) => {
    const { label, rank } = standing;
    const [{ median, low, high }, ...rest] = standing.estimates;
    const mark = rank === "behind" || standings.length === 1 ? "" : `<mark class="${rank}">${rank}</mark>`;
    const cells = others.map(({ format }, index) => {
      const estimate = rest[index];
      return `<td title="${formatInterval(format, estimate.low, estimate.high)}">${format(estimate.median)}</td>`;
    });
    return `<tr class="s${labels.indexOf(label)}">
<td><label><input type="checkbox"${place < TICKED_AT_FIRST ? " checked" : ""}>${escaped(label)}</label>${mark}</td>
<td><b>${first.format(median)}</b></td><td><small>${formatInterval(first.format, low, high)}</small></td>
<td class="plot"><div><i style="width:${percent(median)}"></i>
<u style="left:${percent(low)};width:${percent(high - low)}"></u></div></td>
<td>${formatGap(standing, presentation)}</td>${cells.join("")}</tr>`;
  });
  const better = `${presentation.higherIsBetter ? "longer" : "shorter"} is better`;
  const titles = ["scheduler", first.title, "interval", better, "against best", ...others.map(({ title }) => title)];
  return `<table><thead><tr>${titles.map((title) => `<th>${title}</th>`).join("")}</tr></thead>
<tbody>${rows.join("\n")}</tbody></table>`;
}

type SeriesOf = (points: (standing: Standing) => Series["points"]) => Series[];

function figure(title: string, note: string, ...chart: [Series[], across: Axis, upward: Axis]): string {
  return `<figure><figcaption>${title} <small>${note}</small></figcaption>${lineChart(title, ...chart)}</figure>`;
}

function delayChart({ standings, presentation }: Standings, seriesOf: SeriesOf): string {
  const delaysMs = standings.flatMap((standing) => standing.delaysMs);
  const least = Math.max(LEAST_DELAY_MS, percentile(delaysMs, 0) || 0);
  return figure(
    presentation.samples ?? "Reordering delay",
    "share that took no longer, over all runs",
    seriesOf((standing) => standing.delaysMs.map((ms, step, all) => [ms, (100 * step) / (all.length - 1)])),
    logAxis(least, Math.max(least, ...delaysMs), formatDuration),
    linearAxis(100, (share) => `${share}%`),
  );
}

function goodputChart({ standings }: Standings, seriesOf: SeriesOf): string {
  const steps = Math.max(1, ...standings.map(({ goodputMbps }) => goodputMbps.length));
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
