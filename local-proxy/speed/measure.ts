/** The measurements of a run. Each takes a tunnel that is connected, and has carried nothing. */
import { now } from "../../shared/net/clock.ts";
import { fill } from "../../shared/transport/filler.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { Settings } from "../../shared/wire/settings.ts";
import { decodeReceipt, MAX_ORDER_BYTES, RECEIPT_BYTES } from "../../shared/wire/speed.ts";
import { Pinger } from "./pinger.ts";
import { RateMeter } from "./rate-meter.ts";
import type { Throughput } from "./report.ts";
import { Obstacle, PATIENCE_MS, type SideTunnel } from "./side-tunnel.ts";

const PINGS = 5;
const LOADED_PINGS_MS = 2000;
/**
 * Shares of a transfer's allowance. With the usual headers and acknowledgements, the payload ends first. With heavy
 * loss, the count of IP bytes stops it, and the rest is for what is then on its way.
 */
const PAYLOAD_SHARE = 0.74;
const STOP_SHARE = 0.8;
/** Of the payload. The rest is the load for the pings. */
const RATE_SHARE = 0.85;
/** A very slow link can take this long to fill a gap, and answer all the while. */
const STALL_MS = 15_000;
const QUIET_MS = 100;

export async function measureIdleDelay(tunnel: SideTunnel): Promise<number> {
  const deadline = now() + PATIENCE_MS;
  const delayMs = await measureDelay(tunnel, () => now() >= deadline);
  if (delayMs === undefined) throw new Obstacle("stopped answering");
  return delayMs;
}

async function measureDelay(tunnel: SideTunnel, mustStop: () => boolean): Promise<number | undefined> {
  const pinger = new Pinger(tunnel);
  await tunnel.until(() => pinger.count >= PINGS || mustStop()).finally(() => pinger.stop());
  return pinger.medianMs;
}

/** How many bytes the settings send for each of payload, before any loss. */
function copiesOf({ scheduler, fec }: Settings, links: number): number {
  return (scheduler === "redundant" ? links : 1) * (typeof fec === "number" ? fec / (fec - 1) : 1);
}

/** One transfer: its rate, and then the delay beside it. A sender is gentler beside pings, so they must come second. */
export class Transfer {
  readonly meter: RateMeter;
  private readonly payloadBytes: number;

  constructor(
    private readonly tunnel: SideTunnel,
    private readonly direction: "down" | "up",
    private readonly allowanceBytes: number,
  ) {
    const affordableBytes = (PAYLOAD_SHARE * allowanceBytes) / copiesOf(tunnel.settings, tunnel.linkCount);
    this.payloadBytes = Math.min(Math.floor(affordableBytes), MAX_ORDER_BYTES);
    this.meter = new RateMeter(RATE_SHARE * this.payloadBytes, tunnel.rttMs);
  }

  async measure(): Promise<Throughput> {
    const { tunnel, meter } = this;
    const startedAt = now();
    const stopBytes = STOP_SHARE * this.allowanceBytes;
    const isSpent = () => tunnel.usedBytes >= stopBytes;
    const isSilent = () => now() - tunnel.heardAt >= PATIENCE_MS;
    const isStalled = () => now() - (meter.latest?.heardAt ?? startedAt) >= STALL_MS;

    tunnel.stopSendingAt(stopBytes);
    const stream = this.direction === "down" ? this.download() : this.upload();
    await tunnel.until(() => meter.progress(now()) === 1 || isSpent() || isSilent() || isStalled());
    if (isSilent() || isStalled()) throw new Obstacle(isSilent() ? "stopped answering" : "stalled");
    const { bytesPerSecond, atLeast } = meter.read(now());

    const deadline = now() + LOADED_PINGS_MS + tunnel.rttMs;
    const isOver = () => meter.latest?.bytes === this.payloadBytes || isSpent() || now() >= deadline;
    const loadedDelayMs = await measureDelay(tunnel, isOver);
    stream.reset("aborted");
    await tunnel.checkLinks();
    if (this.direction === "down") await this.drain();
    return { bytesPerSecond: Math.round(bytesPerSecond), atLeast, loadedDelayMs };
  }

  private download(): StreamHandle {
    let bytes = 0;
    const onReadable = () => {
      const before = bytes;
      for (let chunk = stream.read(); chunk; chunk = stream.read()) bytes += chunk.length;
      if (bytes > before) this.meter.add({ atMs: now(), bytes }, now());
    };
    const stream = this.tunnel.order({ task: "download", bytes: this.payloadBytes }, { onReadable });
    return stream;
  }

  private upload(): StreamHandle {
    let leftBytes = this.payloadBytes;
    let unread = Buffer.alloc(0);
    const onWritable = () => {
      leftBytes -= fill(stream, leftBytes);
    };
    const onReadable = () => {
      for (let chunk = stream.read(); chunk; chunk = stream.read()) unread = Buffer.concat([unread, chunk]);
      for (; unread.length >= RECEIPT_BYTES; unread = unread.subarray(RECEIPT_BYTES)) {
        this.meter.add(decodeReceipt(unread), now());
      }
    };
    const stream = this.tunnel.order({ task: "upload", bytes: this.payloadBytes }, { onReadable, onWritable });
    onWritable();
    return stream;
  }

  /** What is still on its way is paid for, so it must be counted. */
  private drain(): Promise<void> {
    const quietMs = QUIET_MS + this.tunnel.rttMs;
    const deadline = now() + PATIENCE_MS;
    return this.tunnel.until(() => now() >= Math.min(this.tunnel.heardAt + quietMs, deadline));
  }
}
