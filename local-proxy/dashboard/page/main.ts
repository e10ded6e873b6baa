import {
  DIRECT_WARNING,
  describeMode,
  type PathEvent,
  type RatedReport,
  type Report,
  withRates,
} from "../../admin/report.ts";
import { bitRate, colourOf, milliseconds, percent, rate, size, toneOf } from "./appearance.ts";
import { Chart, HISTORY_SECONDS } from "./chart.ts";
import { mayChange, readReport, sendChange } from "./client.ts";
import { find, make, setChildren, setText, showText } from "./dom.ts";
import { makePathCard, showPath } from "./path-card.ts";

const POLL_MS = 500;
/** A longer gap between reports (a hidden tab, a sleep) starts the charts afresh, rather than draw a line over it. */
const MAX_GAP_MS = 10_000;
const FEC_CHOICES = ["auto", "off", "4", "8", "16", "32"];
const SETTINGS = ["scheduler", "congestion", "fec", "protect"] as const;

const throughput = { label: bitRate, floor: 100_000, stacked: true };
const charts = [
  new Chart(find("#download .plot"), { ...throughput, read: (path) => path.receiveBytesPerSecond * 8 }),
  new Chart(find("#upload .plot"), { ...throughput, read: (path) => path.sendBytesPerSecond * 8 }),
  new Chart(find("#rtt .plot"), { label: milliseconds, floor: 10, read: (path) => path.rttMs }),
  new Chart(find("#loss .plot"), { label: percent, floor: 0.02, read: (path) => path.lossRate }),
];

let reports: RatedReport[] = [];
/** Counts changes as they start and end. A report that overlaps one may predate it, and would flip its control back. */
let changeSteps = 0;

async function change(route: string, body: object): Promise<void> {
  changeSteps++;
  try {
    await sendChange(route, body);
    showText(find("#refusal"), undefined);
  } catch (error) {
    showText(find("#refusal"), `Not changed: ${error instanceof Error ? error.message : error}`);
  }
  changeSteps++;
}

function record(report: Report): RatedReport {
  const gapMs = report.uptimeMs - (reports.at(-1)?.uptimeMs ?? -Infinity);
  if (gapMs < 0 || gapMs > MAX_GAP_MS) reports = [];
  const rated = withRates(reports.at(-1) ?? report, report);
  reports = [...reports, rated].filter(
    ({ uptimeMs }) => report.uptimeMs - uptimeMs <= HISTORY_SECONDS * 1000 + 2 * POLL_MS,
  );
  return rated;
}

function showConnection(text: string, tone: string, problem: string | undefined): void {
  setText(find("#connection"), text);
  find("#connection").dataset.tone = tone;
  showText(find("#problem"), problem);
}

function showTotals({ paths, remote, streams, coding, protection }: RatedReport): void {
  const total = (field: "sendBytesPerSecond" | "receiveBytesPerSecond") => paths.reduce((sum, p) => sum + p[field], 0);
  setText(find("#download .figure"), rate(total("receiveBytesPerSecond")));
  setText(find("#upload .figure"), rate(total("sendBytesPerSecond")));
  setText(find("#summary"), [remote, `${streams} ${streams === 1 ? "stream" : "streams"}`].filter(Boolean).join(" · "));
  for (const [name, count] of Object.entries(coding)) setText(find(`#${name}`), count.toLocaleString("en"));
  setText(find("#copiesSent"), size(protection?.copyBytesSent ?? 0));
  setText(find("#receivedTwice"), size(protection?.duplicateBytesReceived ?? 0));
  showText(find("#unprotected"), protection?.problem && `Note: ${protection.problem}.`);
}

function showPaths({ paths, emulatedLinks }: RatedReport): void {
  const names = paths.map(({ name }) => name);
  setChildren(find(".legend"), names, () => names.map(legendEntry));
  const cards = find("#paths");
  setChildren(cards, names, () => names.map((name) => makePathCard(name, change)));
  for (const [i, path] of paths.entries()) {
    showPath(
      cards.children[i],
      path,
      emulatedLinks?.find(({ name }) => name === path.name),
    );
  }
}

function legendEntry(name: string): HTMLElement {
  const entry = make("li", name);
  entry.style.setProperty("--colour", colourOf(name));
  return entry;
}

function showSettings({ settings, choices }: Report): void {
  for (const name of SETTINGS) {
    const select = find<HTMLSelectElement>(`#${name}`);
    const values = [...new Set([...(name === "fec" ? FEC_CHOICES : choices[name]), settings[name]])];
    setChildren(select, values, () =>
      values.map((value) => new Option(Number(value) ? `1 in ${value}` : value, value)),
    );
    if (select.value !== settings[name]) select.value = settings[name];
    select.disabled = !mayChange();
  }
  find("#locked").hidden = mayChange();
}

function showEvents({ events, uptimeMs }: Report): void {
  const entryOf = (event: PathEvent) => {
    const at = new Date(Date.now() - (uptimeMs - event.uptimeMs)).toTimeString().slice(0, 8);
    const what = make("b", describeEvent(event));
    what.dataset.tone = toneOf(event.state);
    return make("li", make("time", at), `${event.path} `, what);
  };
  setChildren(find("#events"), events.at(-1) ?? null, () => events.map(entryOf).reverse());
}

function describeEvent({ state, previousState }: PathEvent): string {
  if (state === "silent") return "went silent";
  if (state === "active" && previousState === "silent") return "rejoined";
  return state.replaceAll("-", " ");
}

async function refresh(): Promise<void> {
  const stepsBefore = changeSteps;
  const fresh = await readReport().catch(() => undefined);
  document.body.classList.toggle("stale", !fresh);
  if (!fresh) return showConnection("Not running", "bad", "plait does not answer. This page goes on when it is back.");
  const report = record(fresh);
  if (report.connected) showConnection("Connected", "good", undefined);
  else if (report.routing?.direct) showConnection("Direct", "bad", `${DIRECT_WARNING}. ${report.problem}`);
  else showConnection("Not connected", "bad", report.problem);
  showText(find("#mode"), describeMode(report));
  showTotals(report);
  showEvents(report);
  if (changeSteps === stepsBefore && changeSteps % 2 === 0) {
    showPaths(report);
    showSettings(report);
  }
  for (const chart of charts) chart.show(reports);
}

for (const name of SETTINGS) {
  const select = find<HTMLSelectElement>(`#${name}`);
  select.addEventListener("change", () => change("/api/settings", { [name]: select.value }));
}

for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  // Animation frames stop in a hidden tab, and so does the polling.
  await new Promise(requestAnimationFrame);
}
