import { type Ack, MAX_ACK_RANGES } from "../../wire/packet-frames.ts";
import { RangeSet } from "../range-set.ts";
import { toMicroseconds32 } from "./peer-clock.ts";

/** Fast paths are acknowledged by count, slower ones by time. */
const ACK_EVERY_PACKETS = 32;
const MIN_ACK_DELAY_MS = 1;
const MAX_ACK_DELAY_MS = 10;
/** Each range is reported this often, so a lost acknowledgement costs nothing. */
const REPEATS = 6;

export function ackDelayMs(minRttMs: number): number {
  return Math.min(Math.max(minRttMs / 8, MIN_ACK_DELAY_MS), MAX_ACK_DELAY_MS);
}

/** How long a path's packets may be left unread. The first release allows for no more than the usual delay. */
export function restMsOn(minRttMs: number, peerAllowsRests: boolean): number {
  return peerAllowsRests ? Math.min(minRttMs / 2, MAX_ACK_DELAY_MS) : ackDelayMs(minRttMs);
}

/** The packets received on one path, and when to say so. */
export class AckTracker {
  /** Infinity while nothing needs acknowledging. */
  dueAt = Infinity;
  private readonly received = new RangeSet();
  /** The highest packet that asked for an acknowledgement. The peer times only those. */
  private timedNumber = -1;
  private timedArrivedAt = -Infinity;
  private waitingPackets = 0;
  /** `received.end` at each of the last acknowledgements. */
  private readonly reportedEnds: number[] = [];

  get pending(): boolean {
    return this.dueAt !== Infinity;
  }

  isHighest(number: number): boolean {
    return number + 1 >= this.received.end;
  }

  /** `ackWithinMs` is Infinity for a packet that asks for no acknowledgement. */
  onPacket(number: number, arrivedAt: number, ackWithinMs: number): void {
    this.received.add(number);
    if (this.received.rangeCount > MAX_ACK_RANGES) this.received.dropLowestRange();
    if (ackWithinMs === Infinity) return;
    // The first packet after a pause is acknowledged at once: with the last of its burst, it times the link.
    const atOnce = ++this.waitingPackets >= ACK_EVERY_PACKETS || arrivedAt - this.timedArrivedAt > 2 * ackWithinMs;
    this.dueAt = Math.min(this.dueAt, atOnce ? arrivedAt : arrivedAt + ackWithinMs);
    if (number < this.timedNumber) return;
    this.timedNumber = number;
    this.timedArrivedAt = arrivedAt;
  }

  /** Needs `pending`. */
  report(now: number): Ack {
    const delayUs = Math.round((now - this.timedArrivedAt) * 1000);
    return { ranges: this.received.edges, arrivalUs: toMicroseconds32(this.timedArrivedAt), delayUs };
  }

  onReported(): void {
    this.dueAt = Infinity;
    this.waitingPackets = 0;
    if (this.reportedEnds.push(this.received.end) < REPEATS) return;
    const stale = this.reportedEnds.shift() ?? 0;
    while (this.received.rangeCount > 1 && this.received.edges[1] <= stale) this.received.dropLowestRange();
  }
}
