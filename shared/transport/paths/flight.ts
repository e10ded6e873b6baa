import { SYMBOL_SPAN } from "../../wire/packet-frames.ts";
import { Deque } from "../deque.ts";
import { inRanges } from "../range-set.ts";
import type { SourceSymbol } from "../symbols/ledger.ts";

/** Bounds on what a peer that never acknowledges can make us remember. */
const MAX_PACKETS = 2 * SYMBOL_SPAN;
const MAX_AGE_MS = 30_000;
/** Losses kept in case they were only overtaken. */
const MAX_RECENT_LOSSES = 64;
/** Each true loss takes this share off the allowance for reordering. */
const REORDER_DECAY = 0.01;

export type PacketKind = "source" | "fragment" | "repair" | "control" | "mtu-probe";

/** The state of delivery when one packet was acknowledged. */
export interface DeliveryMark {
  sentAt: number;
  arrivedAt: number;
  totalSentBytes: number;
  totalDeliveredBytes: number;
}

/** A packet that asks for an acknowledgement. */
export class SentPacket {
  resolved = false;
  /** When a later packet was first acknowledged without it. */
  missedAt = Infinity;
  /** Its symbol has been given up for lost, while the packet may yet be acknowledged. */
  writtenOff = false;
  /** When its acknowledgement was expected, as things stood when it left. */
  expectedAt = Infinity;
  /** When its path's outlook said that it would arrive. */
  promisedAt = Infinity;
  /** It was late in leaving, as the sender had to wait for the processor. */
  endsAbsence = false;
  /** Kept by DeliveryRate. */
  mark: DeliveryMark | undefined;
  totalSentBytes = 0;
  appLimited = false;
  heldBack = false;

  constructor(
    readonly number: number,
    readonly kind: PacketKind,
    /** Of the IP packet. */
    readonly bytes: number,
    readonly sentAt: number,
    readonly symbol: SourceSymbol | undefined,
  ) {}
}

export interface FlightListener {
  onAcked(packet: SentPacket, now: number): void;
  onLost(packet: SentPacket, now: number): void;
}

/**
 * One path's unacknowledged packets, and loss detection. Links seldom reorder, so a packet is lost as soon as a later
 * one is acknowledged. A path that proves this wrong earns an allowance of time, as in RACK (RFC 8985).
 */
export class Flight {
  inflightBytes = 0;
  readonly packets = new Deque<SentPacket>();
  private readonly recentLosses = new Deque<SentPacket>();
  private reorderMs = 0;

  constructor(private readonly listener: FlightListener) {}

  get lossDeadline(): number {
    return (this.packets.first?.missedAt ?? Infinity) + this.reorderMs;
  }

  add(packet: SentPacket): void {
    this.packets.push(packet);
    this.inflightBytes += packet.bytes;
  }

  /** Returns the highest packet that this acknowledges for the first time. Call `detectLosses` after it. */
  onAck(ranges: readonly number[], now: number, rttMs: number): SentPacket | undefined {
    this.learnReordering(ranges, now, rttMs);
    let newest: SentPacket | undefined;
    let range = 0;
    for (let i = 0, packet = this.packets.first; packet; packet = this.packets.at(++i)) {
      while (range < ranges.length && ranges[range + 1] <= packet.number) range += 2;
      if (range === ranges.length) break;
      if (packet.resolved) continue;
      if (packet.number < ranges[range]) {
        packet.missedAt = Math.min(packet.missedAt, now);
      } else {
        this.resolve(packet);
        this.listener.onAcked(packet, now);
        newest = packet;
      }
    }
    return newest;
  }

  detectLosses(now: number): void {
    for (let packet = this.packets.first; packet; packet = this.packets.first) {
      if (!packet.resolved) {
        const expired = this.packets.length > MAX_PACKETS || now - packet.sentAt > MAX_AGE_MS;
        if (now < packet.missedAt + this.reorderMs && !expired) return;
        this.resolve(packet);
        this.recentLosses.push(packet);
        if (this.recentLosses.length > MAX_RECENT_LOSSES) this.recentLosses.shift();
        this.reorderMs *= 1 - REORDER_DECAY;
        this.listener.onLost(packet, now);
      }
      this.packets.shift();
    }
  }

  private resolve(packet: SentPacket): void {
    packet.resolved = true;
    this.inflightBytes -= packet.bytes;
  }

  private learnReordering(ranges: readonly number[], now: number, rttMs: number): void {
    for (let count = this.recentLosses.length; count > 0; count--) {
      const packet = this.recentLosses.shift();
      if (!packet || packet.number < ranges[0] || now - packet.missedAt > rttMs) continue;
      if (inRanges(ranges, packet.number))
        this.reorderMs = Math.max(this.reorderMs, 1.25 * (now - packet.missedAt) + 1);
      else this.recentLosses.push(packet);
    }
  }
}
