/** The conditions of a comparison in words, for its table and its report. */
import { printable } from "../../shared/support/printable.ts";
import { formatDuration, formatSize } from "../../shared/support/units.ts";
import type { Settings } from "../../shared/wire/settings.ts";
import { DEFAULT_LANE, type LaneSpec } from "../link/spec.ts";
import { traceMeanMbps } from "../link/trace.ts";
import type { LinkSpec, Scenario } from "../scenario.ts";
import { percentile } from "../statistics.ts";
import { CALL, DEFAULTS, directionOf, isCall, type Workload } from "../workloads/workload.ts";
import { formatNumber } from "./workloads.ts";

function list(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(", ");
}

/** The name of each link, which may be outside text, and what it is like. */
export function describeLinks({ links, draw }: Scenario): [name: string, description: string][] {
  const lead = draw ? "drawn anew for each run, such as " : "";
  return links.map((link, index) => {
    // Two links may replay one trace file.
    const isShared = links.some((other, at) => at !== index && other.name === link.name);
    const name = link.name === undefined || isShared ? `${link.name ?? "link"} ${index + 1}` : link.name;
    return [printable(name), lead + describeLink(link)];
  });
}

function describeLink(link: LinkSpec): string {
  const down = { ...DEFAULT_LANE, ...link, ...link.down };
  const { loss, burst, reorder, lagMs, slotMs, pauseMs, wakeMs, queueMs, mtuBytes } = down;
  const up = { ...DEFAULT_LANE, ...link, ...link.up };
  const jitterMs = Math.hypot(down.jitterMs, down.packetJitterMs);
  return list(
    down.trace
      ? `a trace of ${formatNumber(traceMeanMbps(down.trace))} Mbit/s on average`
      : `${formatNumber(down.rateMbps)} Mbit/s`,
    link.up?.rateMbps !== undefined && `${up.trace ? "a trace of " : ""}${formatNumber(up.rateMbps)} Mbit/s up`,
    `${describeDelay(down)} ms each way`,
    jitterMs > 0 && `${formatNumber(jitterMs)} ms jitter`,
    loss > 0 && `${formatNumber(loss * 100)}% loss${burst > 1 ? ` in bursts of ${burst}` : ""}`,
    reorder > 0 && `${formatNumber(reorder * 100)}% reordered${lagMs > 0 ? ` by ${formatDuration(lagMs)}` : ""}`,
    slotMs > 0 && `bunches every ${formatDuration(slotMs)}`,
    pauseMs > 0 && `a pause of ${formatDuration(pauseMs)} every ${formatDuration(down.pauseEveryMs)}`,
    wakeMs > 0 && `${formatDuration(wakeMs)} to wake after ${formatDuration(down.dozeMs)} idle`,
    `${formatNumber(queueMs)} ms queue`,
    mtuBytes !== DEFAULT_LANE.mtuBytes && `MTU ${mtuBytes}`,
    link.limitMbps !== undefined && `limited to ${formatNumber(link.limitMbps)} Mbit/s`,
    link.backup && "backup",
  );
}

function describeDelay({ delayMs, delaysMs }: LaneSpec): string {
  return delaysMs
    ? [0, 1].map((share) => formatNumber(percentile(delaysMs, share))).join(" to ")
    : formatNumber(delayMs);
}

export function describeWorkload(workload: Workload): string {
  const all = { ...DEFAULTS, ...workload };
  const [transfer, span] = [directionOf(workload) === "up" ? "upload" : "download", `for ${all.seconds} s`];
  if (isCall(workload)) {
    const load = workload.kind === "call" ? "" : ` beside one endless ${transfer}`;
    return `a call of 1 Mbit/s each way${load} ${span}, due back within ${formatDuration(workload.deadlineMs ?? CALL.deadlineMs)}`;
  }
  if (all.kind === "rival") return `one endless ${transfer} ${span}, while someone else's shares the first link`;
  if (all.kind === "stream") {
    const pace = `${formatSize(all.messageBytes)} every ${formatDuration(all.intervalMs)}`;
    return `a live stream ${all.direction}, ${pace} ${span}, due within ${formatDuration(all.deadlineMs)}`;
  }
  if (all.kind === "fetch" || all.kind === "page") {
    const plural = all.count === 1 ? "" : "s";
    const what =
      all.kind === "page" ? `load${plural} of a web page` : `${transfer}${plural} of ${formatSize(all.bytes)}`;
    return list(
      all.count === undefined ? `${what} ${span}` : `${all.count} ${what}`,
      all.warmUpCount > 0 && `after ${all.warmUpCount} to learn from`,
    );
  }
  return `${all.kind === "loaded" ? "round trips beside " : ""}one endless ${transfer} ${span}`;
}

export function describeSettings({
  congestion,
  fec,
  protect,
  receiveWindowBytes,
}: Omit<Settings, "scheduler">): string {
  return list(
    `congestion ${congestion}`,
    `fec ${fec}`,
    `protect ${protect}`,
    receiveWindowBytes > 0 && `receive window ${formatSize(receiveWindowBytes)}`,
  );
}
