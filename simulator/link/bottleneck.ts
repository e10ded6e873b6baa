import type { Airtime } from "./airtime.ts";
import { BYTES_PER_MS_PER_MBPS, type LaneSpec } from "./spec.ts";
import { CHANCE_BYTES, TracePlayer } from "./trace.ts";

const MIN_QUEUE_BYTES = 15_000;
/** Departed entries are cut off the queue's arrays once there are this many. */
const COMPACT_AFTER = 4096;

/** A policer, then a drop-tail queue that drains at a fixed rate or by a trace, when it has the air. */
export class Bottleneck {
  private player: TracePlayer | undefined;
  private busyUntil = -Infinity;
  private readonly departures: number[] = [];
  private readonly sizes: number[] = [];
  private head = 0;
  private queuedBytes = 0;
  private tokenBytes = 0;
  private tokensAt = -Infinity;

  /** Reads `spec` afresh for each packet. */
  constructor(
    private readonly spec: Readonly<LaneSpec>,
    private readonly airtime: Airtime,
  ) {}

  restartTrace(now: number): void {
    this.player = this.spec.trace && new TracePlayer(this.spec.trace, now);
  }

  /** When the packet's last byte leaves; NaN if it is dropped. */
  admit(bytes: number, now: number): number {
    const bytesPerMs = this.spec.rateMbps * BYTES_PER_MS_PER_MBPS;
    this.drain(now);
    if (this.spec.policerMbps > 0 && !this.takeTokens(bytes, now)) return NaN;
    if (this.queuedBytes + bytes > Math.max(this.spec.queueMs * bytesPerMs, MIN_QUEUE_BYTES)) return NaN;
    const awakeAt = this.airtime.wake(now);
    this.busyUntil =
      this.player?.serialise(bytes, awakeAt) ??
      this.airtime.afterPause(Math.max(awakeAt, this.busyUntil)) + bytes / bytesPerMs;
    const departsAt = this.airtime.slotFor(this.busyUntil);
    this.departures.push(departsAt);
    this.sizes.push(bytes);
    this.queuedBytes += bytes;
    return departsAt;
  }

  /** What could pass between two times, with today's settings. */
  capacityBytes(from: number, to: number): number {
    const bytesPerMbps = (to - from) * BYTES_PER_MS_PER_MBPS;
    const bytes = this.player
      ? (this.player.chancesBefore(to) - this.player.chancesBefore(from)) * CHANCE_BYTES
      : this.spec.rateMbps * (bytesPerMbps - this.airtime.pausedMs(from, to) * BYTES_PER_MS_PER_MBPS);
    return this.spec.policerMbps > 0 ? Math.min(bytes, this.spec.policerMbps * bytesPerMbps) : bytes;
  }

  private drain(now: number): void {
    while (this.head < this.departures.length && this.departures[this.head] <= now) {
      this.queuedBytes -= this.sizes[this.head++];
    }
    if (this.head < COMPACT_AFTER) return;
    this.departures.splice(0, this.head);
    this.sizes.splice(0, this.head);
    this.head = 0;
  }

  private takeTokens(bytes: number, now: number): boolean {
    const earnedBytes = (now - this.tokensAt) * this.spec.policerMbps * BYTES_PER_MS_PER_MBPS;
    this.tokenBytes = Math.min(this.spec.policerBurstBytes, this.tokenBytes + earnedBytes);
    this.tokensAt = now;
    if (bytes > this.tokenBytes) return false;
    this.tokenBytes -= bytes;
    return true;
  }
}
