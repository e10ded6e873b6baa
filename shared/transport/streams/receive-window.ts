import { ProtocolError } from "../../wire/cursor.ts";
import { INITIAL_STREAM_CREDIT, INITIAL_TUNNEL_CREDIT } from "../../wire/symbol-frames.ts";
import type { Limits } from "../limits.ts";

const STARTING_WINDOW_BYTES = 4 << 20;
/** A symbol lost twice on the slowest path holds the reader back for about this many of its round trips. */
const WINDOW_ROUND_TRIPS = 6;
/** While a stalled link holds a gap open, the others run on if the window keeps this far ahead of them. */
const GAP_WINDOWS = 2;
/** Credit is sent when it would rise by this share of the window. */
const UPDATE_SHARE = 1 / 8;
/** Streams share this part of the memory. The rest pays for the least window, which each gets however many stall. */
const SHARED_PART = 3 / 4;
/** A stream counts as busy for one to two of these after it opens or is read. */
const BUSY_PERIOD_MS = 1000;

/** A stream, as this file sees it. */
export interface CreditHolder {
  busyPeriod: number;
  readonly incoming: { credit: number; readonly readOffset: number };
}

/**
 * Decides how much the peer may send. The tunnel's credit bounds memory. Each stream's is a share of the memory
 * still free, so readers that stall leave room for the rest.
 */
export class ReceiveWindow {
  /** Set by `--receive-window`; 0 lets the window grow. */
  fixedBytes = 0;
  /** In order, and waiting for readers. */
  readableBytes = 0;
  private receivedBytes = 0;
  private releasedBytes = 0;
  private credit = INITIAL_TUNNEL_CREDIT;
  private tunedBytes = STARTING_WINDOW_BYTES;
  private roundStartedAt = -Infinity;
  private receivedAtRoundStart = 0;
  private period = 0;
  private busyNow = 0;
  private busyBefore = 0;

  constructor(private readonly limits: Limits) {}

  /** No more than this can lie between what the streams have read and what the peer has sent, gaps included. */
  get offeredBytes(): number {
    return this.credit - this.releasedBytes;
  }

  onReceived(bytes: number): void {
    this.receivedBytes += bytes;
    if (this.receivedBytes > this.credit) throw new ProtocolError("the tunnel overran its flow-control credit");
  }

  /** The bytes were read, or thrown away with their stream. */
  onReleased(bytes: number): void {
    this.releasedBytes += bytes;
  }

  /** Grows the window with the bandwidth-delay product, and with what waits behind gaps. */
  tune(now: number, slowestRttMs: number): void {
    const period = Math.floor(now / BUSY_PERIOD_MS);
    if (period !== this.period) {
      this.busyBefore = period === this.period + 1 ? this.busyNow : 0;
      this.busyNow = 0;
      this.period = period;
    }
    this.tunedBytes = Math.max(
      this.tunedBytes,
      GAP_WINDOWS * (this.receivedBytes - this.releasedBytes - this.readableBytes),
    );
    const elapsedMs = now - this.roundStartedAt;
    if (elapsedMs <= slowestRttMs) return;
    const bytesPerRound = ((this.receivedBytes - this.receivedAtRoundStart) * slowestRttMs) / elapsedMs;
    this.tunedBytes = Math.max(this.tunedBytes, WINDOW_ROUND_TRIPS * bytesPerRound);
    this.roundStartedAt = now;
    this.receivedAtRoundStart = this.receivedBytes;
  }

  /** The tunnel's new credit, when it is worth a frame. */
  raiseTunnelCredit(): number | undefined {
    const wanted = this.fixedBytes || this.readableBytes + 2 * this.tunedBytes;
    const window = Math.floor(Math.min(wanted, this.limits.tunnelWindowBytes));
    const credit = this.releasedBytes + window;
    // Stalled readers must not count, or the room that they leave would never be offered.
    const stepBytes = Math.max(1, (window - this.readableBytes) * UPDATE_SHARE);
    if (credit - this.credit < stepBytes) return undefined;
    this.credit = credit;
    return credit;
  }

  /** A stream's new credit, when it is worth a frame. */
  raiseStreamCredit(stream: CreditHolder): number | undefined {
    if (stream.busyPeriod !== this.period) this.busyNow++;
    stream.busyPeriod = this.period;
    const { incoming } = stream;
    const busy = Math.max(this.busyNow, this.busyBefore);
    // Streams that open together are counted one by one, so first grants fall faster, to keep their sum finite.
    const shares = incoming.readOffset === 0 ? 4 * busy ** 1.5 : 2 * busy;
    const share = (SHARED_PART * this.limits.tunnelWindowBytes - this.readableBytes) / shares;
    const wanted = Math.min(this.fixedBytes || this.tunedBytes, share, this.limits.streamWindowBytes);
    const window = Math.floor(Math.max(wanted, INITIAL_STREAM_CREDIT));
    if (incoming.readOffset + window - incoming.credit < window * UPDATE_SHARE) return undefined;
    incoming.credit = incoming.readOffset + window;
    return incoming.credit;
  }
}
