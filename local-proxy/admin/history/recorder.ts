import { Alarm, now } from "../../../shared/net/clock.ts";
import type { TunnelCounters } from "../../../shared/transport/stats.ts";
import type { UplinkStatus } from "../../uplink/status.ts";
import type { Uplink } from "../../uplink/uplink.ts";
import type { HistoryReport } from "../report.ts";
import { History } from "./history.ts";
import { LinkMeter } from "./link-meter.ts";
import { Outages } from "./outages.ts";

/** A sample that is later than this was frozen with the process, and so were the apps' streams. */
const MAX_BUSY_MS = 2000;

export type Recorded = Pick<Uplink, "status" | "subscribe" | "onReview" | "onTraffic">;

/** Takes a sample at the end of each second in which a link carried anything or changed. The others need no timer. */
export class Recorder {
  readonly outages = new Outages();
  private readonly history: History;
  private meters = new Map<string, LinkMeter>();
  private readonly alarm = new Alarm(() => this.sample());
  private stops: (() => void)[] = [];
  private wallOffsetMs = Date.now() - now();
  /** Where the sample under way began, by the history's clock and the monotonic one. */
  private open: { startMs: number; monotonicMs: number } | undefined;
  private sampledMs = 0;
  private observed = { at: now(), activity: 0 };

  constructor(private readonly uplink: Recorded) {
    this.history = new History(Math.floor(this.timeMs() / 1000));
  }

  start(): void {
    const { uplink } = this;
    const begin = () => this.begin();
    this.stops = [
      uplink.onTraffic(begin),
      uplink.onReview(begin),
      uplink.subscribe(() => this.observe(uplink.status())),
    ];
    this.observe(uplink.status());
    this.begin();
  }

  inboundLossRate(name: string): number {
    return this.meters.get(name)?.inboundLossRate ?? 0;
  }

  read(spanSeconds: number): HistoryReport {
    return this.history.read(spanSeconds, Math.round((this.open?.startMs ?? this.nextStartMs()) / 1000));
  }

  stop(): void {
    for (const stop of this.stops) stop();
    this.alarm.cancel();
  }

  /** Runs on while the machine sleeps, as the wall clock does, but never backwards. */
  private timeMs(): number {
    this.wallOffsetMs = Math.max(this.wallOffsetMs, Date.now() - now());
    return now() + this.wallOffsetMs;
  }

  private nextStartMs(): number {
    return Math.max(Math.floor(this.timeMs() / 1000) * 1000, this.sampledMs);
  }

  private begin(): void {
    if (this.open) return;
    const startMs = this.nextStartMs();
    this.open = { startMs, monotonicMs: startMs - this.wallOffsetMs };
    this.alarm.set((Math.round(startMs / 1000) + 1) * 1000 - this.wallOffsetMs);
  }

  private sample(): void {
    if (!this.open) return;
    const { startMs, monotonicMs } = this.open;
    const spanMs = now() - monotonicMs;
    this.open = undefined;
    this.sampledMs = startMs + spanMs;
    const [start, end] = [Math.round(startMs / 1000), Math.round(this.sampledMs / 1000)];
    const status = this.uplink.status();
    const meters = new Map<string, LinkMeter>();
    for (const link of status.links) {
      const meter = this.meters.get(link.name) ?? new LinkMeter();
      meters.set(link.name, meter);
      this.history.record(link.name, start, end, meter.read(link, spanMs / 1000));
    }
    this.meters = meters;
    if (this.observe(status, monotonicMs)) this.begin();
  }

  /** Returns whether apps' data has moved since the last call. It cannot have moved before `since`. */
  private observe(status: UplinkStatus, since = this.open?.monotonicMs ?? now()): boolean {
    const before = this.observed;
    this.observed = { at: now(), activity: activityOf(status.counters) };
    const isBusy = this.observed.activity !== before.activity;
    const spanMs = Math.min(this.observed.at - Math.max(before.at, since), MAX_BUSY_MS);
    this.outages.observe(status, isBusy ? spanMs : 0);
    return isBusy;
  }
}

function activityOf({
  streamBytesSent,
  streamBytesReceived,
  datagramsSent,
  datagramsReceived,
}: TunnelCounters): number {
  return streamBytesSent + streamBytesReceived + datagramsSent + datagramsReceived;
}
