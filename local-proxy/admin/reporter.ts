import { CONGESTION_NAMES } from "../../shared/congestion/registry.ts";
import { SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { PROTECT_SETTINGS } from "../../shared/wire/settings.ts";
import type { LinkEvent, LinkStatus, UplinkStatus } from "../uplink/status.ts";
import { type PathEvent, type PathReport, REPORT_VERSION, type Report } from "./report.ts";

const MAX_EVENTS = 50;

/** Turns the uplink's own status, which may change with any release, into the published report. */
export class Reporter {
  private readonly events: PathEvent[] = [];

  constructor(private readonly mode: () => Pick<Report, "device" | "routing"> = () => ({})) {}

  record({ name, reason }: LinkEvent): void {
    const state = reason ?? "active";
    const previousState = this.events.findLast(({ path }) => path === name)?.state;
    if (state === previousState) return;
    if (this.events.push({ uptimeMs: performance.now(), path: name, state, previousState }) > MAX_EVENTS) {
      this.events.shift();
    }
  }

  report({ connected, remote, problem, settings, counters, tunnel, links, serverLack }: UplinkStatus): Report {
    const { repairsSent, repairsReceived, symbolsRebuilt, symbolsResent, copyBytesSent, duplicateBytesReceived } =
      counters;
    const { scheduler, congestion, fec, protect } = settings;
    return {
      version: REPORT_VERSION,
      uptimeMs: performance.now(),
      connected,
      remote: remote && formatHostPort(remote),
      problem,
      settings: { scheduler, congestion, fec: String(fec), protect },
      choices: { scheduler: SCHEDULER_NAMES, congestion: CONGESTION_NAMES, protect: PROTECT_SETTINGS },
      streams: tunnel?.streams ?? 0,
      paths: links.map(pathReport),
      coding: { repairsSent, repairsReceived, symbolsRebuilt, symbolsResent },
      protection: { copyBytesSent, duplicateBytesReceived, problem: serverLack },
      events: this.events,
      ...this.mode(),
    };
  }
}

function pathReport({ name, reason, detail, enabled, carrier, path, totals, quota }: LinkStatus): PathReport {
  const answering = path?.state === "active" || path?.state === "standby" ? path : undefined;
  return {
    name,
    state: reason ?? "active",
    detail: reason && detail,
    enabled,
    carrier,
    rttMs: answering?.rttMs,
    lossRate: answering?.lossRate,
    sentBytes: totals.sentBytes,
    receivedBytes: totals.receivedBytes,
    usedBytes: quota?.usedBytes ?? totals.sentBytes + totals.receivedBytes,
    quotaBytes: quota?.bytes,
  };
}
