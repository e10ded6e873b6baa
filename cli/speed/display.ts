import type { SpeedPlan, SpeedProgress, SpeedRun, SpeedTest, Throughput } from "../../local-proxy/speed/report.ts";
import { printable } from "../../shared/support/printable.ts";
import { formatRate, formatSize } from "../../shared/support/units.ts";
import { listOf } from "../../shared/support/words.ts";

const BOND = "bonded";
const HEADINGS = ["DOWN", "UP", "DELAY IDLE", "DOWNLOADING", "UPLOADING"];
const WIDTHS = [12, 12, 10, 11, 9];
const STAGES = { connecting: "connecting", idle: "measuring delay", down: "downloading", up: "uploading" };
const BAR_CELLS = 20;
const MAX_LINE_CHARS = 1000;
const CLEAR_LINE = "\r\x1b[K";

type Output = Pick<NodeJS.WriteStream, "write" | "isTTY" | "columns">;

/** A table that gains a row as each run ends. On a terminal, a line below it shows the run under way. */
export class Display {
  private readonly isLive: boolean;
  private readonly labelChars: number;
  private shownRuns: number | undefined;

  constructor(
    private readonly output: Output,
    private readonly plan: SpeedPlan,
  ) {
    this.isLive = output.isTTY === true && process.env.TERM !== "dumb";
    this.labelChars = Math.max(BOND.length, ...plan.links.map((name) => printable(name).length));
  }

  showPlan(): void {
    const { links, leftOut, maxBytes, aboutSeconds } = this.plan;
    const what = links.length > 1 ? `${listOf(links)} alone, then bonded` : links[0];
    this.say(`Testing ${what}: about ${aboutSeconds} s, and at most ${formatSize(maxBytes)} of data.`);
    for (const { name, why, optional } of leftOut) {
      this.say(`${name} ${why}, so it is left out.${optional ? ` To test it too, add --include ${name}` : ""}`);
    }
  }

  show({ runs, progress, usedBytes, summary }: SpeedTest): void {
    if (this.shownRuns === undefined) this.say("", this.row("PATH", HEADINGS));
    const ended = progress ? runs.slice(0, -1) : runs;
    for (const run of ended.slice(this.shownRuns)) this.say(this.rowOf(run));
    this.shownRuns = ended.length;
    if (progress) this.draw(runs[runs.length - 1], progress);
    if (summary) this.say("", `Used ${formatSize(usedBytes)}.`, summary);
  }

  clear(): void {
    if (this.isLive) this.output.write(CLEAR_LINE);
  }

  private say(...lines: string[]): void {
    this.clear();
    this.output.write(lines.map((line) => `${printable(line, MAX_LINE_CHARS)}\n`).join(""));
  }

  private draw(run: SpeedRun, { stage, fraction, bytesPerSecond }: SpeedProgress): void {
    if (!this.isLive) return;
    const bar = "█".repeat(Math.round(fraction * BAR_CELLS)).padEnd(BAR_CELLS, "·");
    const line = `${bar} ${labelOf(run)}: ${STAGES[stage]}${bytesPerSecond ? ` at ${formatRate(bytesPerSecond)}` : ""}`;
    // A line that wraps could not be cleared.
    this.output.write(CLEAR_LINE + line.slice(0, (this.output.columns || 80) - 1));
  }

  private rowOf(run: SpeedRun): string {
    const { idleDelayMs, down, up, problem } = run;
    if (problem && idleDelayMs === undefined) return `${this.row(labelOf(run), [])}  ${problem}`;
    const delays = [idleDelayMs, down?.loadedDelayMs, up?.loadedDelayMs].map(delayOf);
    return this.row(labelOf(run), [rateOf(down), rateOf(up), ...delays]) + (problem ? `  ${problem}` : "");
  }

  private row(label: string, cells: readonly string[]): string {
    return [label.padEnd(this.labelChars), ...cells.map((cell, i) => cell.padStart(WIDTHS[i]))].join("  ");
  }
}

function labelOf({ links }: SpeedRun): string {
  return links.length > 1 ? BOND : printable(links[0]);
}

function rateOf(throughput: Throughput | undefined): string {
  return throughput ? `${throughput.atLeast ? ">" : ""}${formatRate(throughput.bytesPerSecond)}` : "-";
}

function delayOf(ms: number | undefined): string {
  return ms === undefined ? "-" : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}
