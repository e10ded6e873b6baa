import { CONGESTION_NAMES } from "../../shared/congestion/registry.ts";
import { SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { PROTECT_SETTINGS } from "../../shared/wire/settings.ts";
import type { LinkEvent, LinkStatus, UplinkStatus } from "../uplink/status.ts";
import { answeringPath } from "./history/link-meter.ts";
import type { Recorder } from "./history/recorder.ts";
import { type PathEvent, type PathReport, REPORT_VERSION, type Report } from "./report.ts";

const MAX_EVENTS = 50;

/** Turns the uplink's own status, which may change with any release, into the published report. */
export class Reporter {
  private readonly events: PathEvent[] = [];

  constructor(
    private readonly recorder: Pick<Recorder, "outages" | "inboundLossRate">,
    private readonly mode: () => Pick<Report, "proxy" | "device" | "routing"> = () => ({}),
  ) {}

  record({ name, reason }: LinkEvent): void {
    const state = reason ?? "active";
    const previousState = this.events.findLast(({ path }) => path === name)?.state;
    if (state === previousState) return;
    const event = { uptimeMs: performance.now(), unixMs: Date.now(), path: name, state, previousState };
    if (this.events.push(event) > MAX_EVENTS) this.events.shift();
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
      paths: links.map((link) => this.pathReport(link)),
      disconnections: this.recorder.outages.disconnections,
      coding: { repairsSent, repairsReceived, symbolsRebuilt, symbolsResent },
      protection: { copyBytesSent, duplicateBytesReceived, problem: serverLack },
      events: this.events,
      ...this.mode(),
    };
  }

  private pathReport(link: LinkStatus): PathReport {
    const { name, reason, detail, enabled, role, limitBytesPerSecond, carrier, totals, quota } = link;
    const answering = answeringPath(link);
    return {
      name,
      state: reason ?? "active",
      detail: reason && detail,
      enabled,
      role,
      limitBytesPerSecond: limitBytesPerSecond || undefined,
      carrier,
      rttMs: answering?.rttMs,
      lossRate: answering?.lossRate,
      inboundLossRate: answering && this.recorder.inboundLossRate(name),
      sentBytes: totals.sentBytes,
      receivedBytes: totals.receivedBytes,
      usedBytes: quota?.usedBytes ?? totals.sentBytes + totals.receivedBytes,
      quotaBytes: quota?.bytes,
      quotaRenewsOn: quota?.renewsOn,
      ...this.recorder.outages.of(name),
    };
  }
}
