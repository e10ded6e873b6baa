/** The speed test: what it would cost, how far it has come, and what it found. */
import { listOf } from "../../../shared/support/words.ts";
import type { SpeedPlan, SpeedReport, SpeedRun, SpeedTest, Throughput } from "../../speed/report.ts";
import { duration, megabits, rate, size, swatch } from "./appearance.ts";
import { mayChange, poll, read, sendChange } from "./client.ts";
import { find, make, setChildren, setText, showText } from "./dom.ts";

const RUNNING_POLL_MS = 400;
const IDLE_POLL_MS = 2000;
const STAGES = { connecting: "connecting", idle: "timing the delay", down: "downloading", up: "uploading" };

/** The backup, overflow and quota links that the user has ticked. */
const included = new Set<string>();

export function startSpeedCard(): void {
  const [start, cancel] = [find<HTMLButtonElement>("#speed-start"), find<HTMLButtonElement>("#speed-cancel")];
  /** What the page has told the user, and so what a click agrees to. */
  let offer: { include: string[]; maxBytes: number } | undefined;

  const refresh = poll(async () => {
    const { test } = await read<SpeedReport>("/api/speed");
    const isRunning = test?.state === "running";
    if (!isRunning) {
      const { plan, include } = await readPlan();
      offer = { include, maxBytes: plan.maxBytes };
      start.disabled = !mayChange() || plan.problem !== undefined;
      setText(find("#speed-plan"), describePlan(plan));
    }
    find("#speed").hidden = false;
    start.hidden = find("#speed-offer").hidden = isRunning;
    Object.assign(cancel, { hidden: !isRunning, disabled: !mayChange() });
    showTest(test);
    return isRunning ? RUNNING_POLL_MS : IDLE_POLL_MS;
  });

  async function send(route: string, body: object): Promise<void> {
    start.disabled = cancel.disabled = true;
    showText(find("#speed-refusal"), await sendChange(route, body));
    refresh();
  }
  start.addEventListener("click", () => offer && send("/api/speed", offer));
  cancel.addEventListener("click", () => send("/api/speed/cancel", {}));
  find("#speed-left-out").addEventListener("change", () => {
    start.disabled = true;
    refresh();
  });
}

/** The plain plan lists the links that may be ticked, so a tick on one that has since gone counts for nothing. */
async function readPlan(): Promise<{ plan: SpeedPlan; include: string[] }> {
  const plain = await read<SpeedPlan>("/api/speed/plan");
  const { leftOut } = plain;
  setChildren(find("#speed-left-out"), [leftOut, mayChange()], () =>
    leftOut.map(({ name, why, optional }) =>
      make("li", optional ? make("label", tickFor(name), `Include ${name}, which ${why}`) : `${name} ${why}`),
    ),
  );
  const include = leftOut.filter(({ name, optional }) => optional && included.has(name)).map(({ name }) => name);
  const query = new URLSearchParams(include.map((name) => ["include", name]));
  return { plan: include.length > 0 ? await read<SpeedPlan>(`/api/speed/plan?${query}`) : plain, include };
}

function tickFor(name: string): HTMLElement {
  const tick = document.createElement("input");
  Object.assign(tick, { type: "checkbox", checked: included.has(name), disabled: !mayChange() });
  tick.addEventListener("change", () => (tick.checked ? included.add(name) : included.delete(name)));
  return tick;
}

function describePlan({ links, maxBytes, aboutSeconds, problem }: SpeedPlan): string {
  if (problem) return `Cannot test now: ${problem}`;
  const what = links.length > 1 ? `${listOf(links)} alone, then bonded` : links[0];
  return `Measures ${what}. Uses up to ${size(maxBytes)}, in about ${duration(aboutSeconds * 1000)}.`;
}

function showTest(test: SpeedTest | undefined): void {
  const { runs = [], progress } = test ?? {};
  find("#speed-progress").hidden = !progress;
  if (test && progress) {
    const { stage, fraction, bytesPerSecond } = progress;
    const doing = [labelOf(runs.at(-1)), STAGES[stage]].filter(Boolean).join(": ");
    const spent = `${size(test.usedBytes)} of at most ${size(test.plan.maxBytes)}`;
    find<HTMLProgressElement>("#speed progress").value = fraction;
    setText(find("#speed-progress p"), `${doing}${bytesPerSecond ? ` at ${rate(bytesPerSecond)}` : ""} · ${spent}`);
  }
  showText(find("#speed-summary"), test?.summary);
  find("#speed table").hidden = runs.length === 0;
  setChildren(find("#speed tbody"), runs, () => runs.map(rowOf));
  showText(
    find("#speed-notes"),
    test?.summary && [...runs.flatMap(notesOf), `Used ${size(test.usedBytes)}.`].join(" "),
  );
}

function labelOf(run: SpeedRun | undefined): string | undefined {
  return run && run.links.length > 1 ? "Bonded" : run?.links[0];
}

function rowOf(run: SpeedRun): HTMLElement {
  const { links, idleDelayMs, down, up } = run;
  const speed = (way?: Throughput) => (way ? `${way.atLeast ? "≥ " : ""}${megabits(way.bytesPerSecond)}` : "–");
  const delay = (ms?: number) => (ms === undefined ? "–" : ms.toFixed(ms < 10 ? 1 : 0));
  const loadedMs = [down, up].flatMap((way) => way?.loadedDelayMs ?? []);
  const cells = [speed(down), speed(up), delay(idleDelayMs), delay(loadedMs.sort((a, b) => b - a)[0])];
  const heading = links.length > 1 ? make("th", "Bonded") : swatch("th", links[0]);
  return make("tr", heading, ...cells.map((text) => make("td", text)));
}

function notesOf(run: SpeedRun): string[] {
  const name = run.links.length > 1 ? "The bond" : run.links[0];
  if (run.problem) return [`${name} ${run.problem}.`];
  return run.contended ? [`${name} was also carrying apps' data, so its figures are low.`] : [];
}
