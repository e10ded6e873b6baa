import { Deque } from "../deque.ts";
import type { SourceSymbol } from "../symbols/ledger.ts";

/** A repair is coded only when it is sent, over the part of its window that is still unacknowledged. */
export interface PlannedRepair {
  first: number;
  end: number;
}

export interface QueuedPacket {
  /** About the size of the IP packet. */
  bytes: number;
  symbol: SourceSymbol | undefined;
  repair: PlannedRepair | undefined;
}

/** `thin` is for calls, clicks and control frames, and `urgent` for the start of a larger burst. */
export type Lane = "thin" | "urgent" | "resend" | "normal";

/**
 * What the scheduler has given to one path. Thin and then urgent packets go first. Of the rest the older symbol goes first,
 * since the reader waits for it: most often that is a resend, but a flood of those must not starve the others.
 */
export class SendQueue {
  bytes = 0;
  private thinBytes = 0;
  private urgentBytes = 0;
  private resendBytes = 0;
  private readonly thin = new Deque<QueuedPacket>();
  private readonly urgent = new Deque<QueuedPacket>();
  private readonly resend = new Deque<QueuedPacket>();
  private readonly normal = new Deque<QueuedPacket>();

  /** The lane of the next packet. */
  get nextLane(): Lane {
    if (this.thin.length > 0) return "thin";
    if (this.urgent.length > 0) return "urgent";
    const resend = this.resend.first?.symbol;
    return resend && resend.number < (this.normal.first?.symbol?.number ?? Infinity) ? "resend" : "normal";
  }

  /** What a new packet in this lane would wait behind. */
  bytesAhead(lane: Lane): number {
    if (lane === "normal") return this.bytes;
    if (lane === "thin") return this.thinBytes;
    return this.thinBytes + this.urgentBytes + (lane === "resend" ? this.resendBytes : 0);
  }

  push(packet: QueuedPacket, lane: Lane): void {
    this.dequeOf(lane).push(packet);
    this.count(lane, packet.bytes);
  }

  shift(): QueuedPacket | undefined {
    const lane = this.nextLane;
    const packet = this.dequeOf(lane).shift();
    if (packet) this.count(lane, -packet.bytes);
    return packet;
  }

  /** Removes the last packet of the slowest lane, if it is its symbol's only copy. */
  takeBack(): SourceSymbol | undefined {
    const lane = this.normal.length > 0 ? "normal" : this.resend.length > 0 ? "resend" : "urgent";
    const { last } = this.dequeOf(lane);
    if (last?.symbol?.copies !== 1) return undefined;
    this.dequeOf(lane).pop();
    this.count(lane, -last.bytes);
    return last.symbol;
  }

  /** Drops leading copies of symbols that have got through some other way. */
  dropSettled(): void {
    while (this.dequeOf(this.nextLane).first?.symbol?.settled) this.shift();
  }

  private dequeOf(lane: Lane): Deque<QueuedPacket> {
    // `this[lane]` would be a lookup by name for each packet.
    if (lane === "normal") return this.normal;
    if (lane === "thin") return this.thin;
    return lane === "urgent" ? this.urgent : this.resend;
  }

  private count(lane: Lane, bytes: number): void {
    this.bytes += bytes;
    if (lane === "thin") this.thinBytes += bytes;
    if (lane === "urgent") this.urgentBytes += bytes;
    if (lane === "resend") this.resendBytes += bytes;
  }
}
