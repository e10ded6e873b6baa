import type { VirtualClock } from "../clock.ts";
import type { Addressee } from "../end.ts";
import type { Lane } from "../link/lane.ts";
import { Cubic } from "./cubic.ts";

/** IPv4, and TCP with timestamps. */
const HEADER_BYTES = 52;
const SEGMENT_BYTES = 1448;
const NO_BYTES = new Uint8Array(0);
/** A segment is lost once one sent this many later is acknowledged (RFC 6675). */
const REORDER_SEGMENTS = 3;
/** Linux waits at least this long beyond a round trip. */
const TIMEOUT_SLACK_MS = 200;
const FIRST_RTT_MS = 400;

interface Segment {
  readonly number: number;
  readonly sentAt: number;
  arrivedAt: number;
}

/**
 * An endless TCP transfer with CUBIC and selective acknowledgements. It carries no bytes: a lost segment is made up for
 * by the next, and each acknowledgement tells of all that had arrived when it left.
 */
export class Rival {
  payloadBytes = 0;
  /** IP bytes offered, both ways. */
  wireBytes = 0;
  private readonly cubic = new Cubic();
  private readonly inFlight: Segment[] = [];
  private sent = 0;
  /** Segments before this one were sent before the window last fell, and do not change it again. */
  private recoveryEnd = 0;
  private smoothedRttMs: number | undefined;
  private heardAt: number;

  constructor(
    private readonly clock: VirtualClock,
    private readonly forward: Lane<Addressee>,
    private readonly back: Lane<Addressee>,
  ) {
    this.heardAt = clock.now;
    this.watch();
    this.fillWindow();
  }

  /** What its link could have delivered so far. */
  capacityBytes(): number {
    return this.forward.capacityBytes(this.clock.now);
  }

  private fillWindow(): void {
    while (this.inFlight.length + 1 <= this.cubic.window) {
      const segment = { number: this.sent++, sentAt: this.clock.now, arrivedAt: Infinity };
      this.inFlight.push(segment);
      this.send(this.forward, HEADER_BYTES + SEGMENT_BYTES, () => this.onSegment(segment));
    }
  }

  private send(lane: Lane<Addressee>, bytes: number, arrive: () => void): void {
    this.wireBytes += bytes;
    lane.send(NO_BYTES, bytes, { arrive }, this.clock.now);
  }

  private onSegment(segment: Segment): void {
    if (segment.arrivedAt < Infinity) return;
    segment.arrivedAt = this.clock.now;
    this.payloadBytes += SEGMENT_BYTES;
    this.send(this.back, HEADER_BYTES, () => this.onAck(segment));
  }

  private onAck(latest: Segment): void {
    const { now } = this.clock;
    const rttMs = now - latest.sentAt;
    this.heardAt = now;
    this.smoothedRttMs = (7 * (this.smoothedRttMs ?? rttMs) + rttMs) / 8;
    this.cubic.onRtt(rttMs);
    for (let oldest = this.inFlight[0]; oldest; oldest = this.inFlight[0]) {
      const arrived = oldest.arrivedAt <= latest.arrivedAt;
      if (!arrived && oldest.number + REORDER_SEGMENTS > latest.number) break;
      this.inFlight.shift();
      if (oldest.number < this.recoveryEnd) continue;
      if (arrived) {
        this.cubic.onAcked(now, this.smoothedRttMs);
      } else {
        this.cubic.onCongestion();
        this.recoveryEnd = this.sent;
      }
    }
    this.fillWindow();
  }

  /** The retransmission timer. */
  private watch(): void {
    const timeoutMs = 2 * (this.smoothedRttMs ?? FIRST_RTT_MS) + TIMEOUT_SLACK_MS;
    if (this.clock.now - this.heardAt >= timeoutMs) {
      this.heardAt = this.clock.now;
      this.inFlight.length = 0;
      this.cubic.onTimeout();
      this.fillWindow();
    }
    this.clock.after(Math.max(1, this.heardAt + timeoutMs - this.clock.now), () => this.watch());
  }
}
