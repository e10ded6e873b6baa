import { count } from "../../../shared/support/words.ts";
import {
  DIRECT_WARNING,
  describeMode,
  type PathEvent,
  type RatedReport,
  type Report,
  withRates,
} from "../../admin/report.ts";
import { clockTime, inOrderSeen, rate, size, toneOf } from "./appearance.ts";
import { startCharts } from "./charts.ts";
import { mayChange, poll, read, sendChange } from "./client.ts";
import { find, make, setChildren, setText, showChoice, showText } from "./dom.ts";
import { showGain } from "./gain.ts";
import { makePathCard, showPath } from "./path-card.ts";
import { copyProxyAddress, showProxyAddress } from "./proxy-address.ts";
import { startSpeedCard } from "./speed.ts";

const POLL_MS = 500;
/** After a longer gap between reports (a hidden tab, a sleep), a mean over it would not be the present rate. */
const MAX_GAP_MS = 10_000;
const FEC_CHOICES = ["auto", "off", "4", "8", "16", "32"];
const SETTINGS = ["scheduler", "congestion", "fec", "protect"] as const;

let latest: Report | undefined;
/** Counts changes as they start and end. A report that overlaps one may predate it, and would flip its control back. */
let changeSteps = 0;
let changesUnderWay = 0;

async function change(route: string, body: object): Promise<void> {
  changeSteps++;
  changesUnderWay++;
  const refusal = await sendChange(route, body);
  showText(find("#refusal"), refusal && `Not changed: ${refusal}`);
  changesUnderWay--;
  changeSteps++;
}

function record(report: Report): RatedReport {
  const earlier = latest && report.uptimeMs - latest.uptimeMs <= MAX_GAP_MS ? latest : report;
  latest = report;
  const rated = withRates(earlier, report);
  return { ...rated, paths: inOrderSeen(rated.paths) };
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
  setText(find("#summary"), [remote && `Server ${remote}`, count(streams, "stream")].filter(Boolean).join(" · "));
  for (const [name, total] of Object.entries(coding)) setText(find(`#${name}`), total.toLocaleString("en"));
  setText(find("#copiesSent"), size(protection?.copyBytesSent ?? 0));
  setText(find("#receivedTwice"), size(protection?.duplicateBytesReceived ?? 0));
  showText(find("#unprotected"), protection?.problem && `Note: ${protection.problem}.`);
}

function showPaths({ paths, emulatedLinks }: RatedReport): void {
  const names = paths.map(({ name }) => name);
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

function showSettings({ settings, choices }: Report): void {
  for (const name of SETTINGS) {
    const select = find<HTMLSelectElement>(`#${name}`);
    const label = (value: string) => (Number(value) ? `1 in ${value}` : value);
    showChoice(select, name === "fec" ? FEC_CHOICES : choices[name], settings[name], label);
    select.disabled = !mayChange();
  }
  find("#locked").hidden = mayChange();
}

function showEvents({ events }: Report): void {
  const entryOf = (event: PathEvent) => {
    const what = make("b", describeEvent(event));
    what.dataset.tone = toneOf(event.state);
    return make("li", make("time", clockTime(event.unixMs ?? 0)), `${event.path} `, what);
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
  const fresh = await read<Report>("/api/status").catch(() => undefined);
  document.body.classList.toggle("stale", !fresh);
  if (!fresh) return showConnection("Not running", "bad", "plait does not answer. This page goes on when it is back.");
  const report = record(fresh);
  if (report.connected) showConnection("Connected", "good", undefined);
  else if (report.routing?.direct) showConnection("Direct", "bad", `${DIRECT_WARNING}. ${report.problem}`);
  else showConnection("Not connected", "bad", report.problem);
  showText(find("#mode"), describeMode(report));
  showTotals(report);
  showProxyAddress(report.proxy);
  showGain(report);
  showEvents(report);
  if (changeSteps === stepsBefore && changesUnderWay === 0) {
    showPaths(report);
    showSettings(report);
  }
}

for (const name of SETTINGS) {
  const select = find<HTMLSelectElement>(`#${name}`);
  select.addEventListener("change", () => change("/api/settings", { [name]: select.value }));
}

find("#proxy button").addEventListener("click", copyProxyAddress);

// The first report gives the paths their order and colours.
await refresh();
setTimeout(() => poll(() => refresh().then(() => POLL_MS)), POLL_MS);
startCharts();
startSpeedCard();
