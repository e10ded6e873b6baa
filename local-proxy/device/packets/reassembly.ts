import { RecentMap } from "../../../shared/support/recent-map.ts";
import { type IpPacket, maxPayloadBytes } from "./ip.ts";

/** Each holds 64 KiB. The oldest makes way for a new one. */
const MAX_UNFINISHED = 64;
/** The kernel hands over a datagram's fragments together, so one that is late is lost. */
const PATIENCE_MS = 5000;
/** Enough for the largest datagram at an MTU of 576. */
const MAX_PIECES = 128;

interface Unfinished {
  startedAt: number;
  bytes: Buffer;
  pieces: [start: number, end: number][];
  heldBytes: number;
  /** Known once the last fragment has come. */
  totalBytes?: number;
}

/** Puts fragments together. Any overlap discards the datagram, as RFC 5722 has it. */
export class Reassembly {
  /** Oldest first. */
  private readonly unfinished = new RecentMap<string, Unfinished>(MAX_UNFINISHED);

  get size(): number {
    return this.unfinished.size;
  }

  /** The whole packet, if this is one or completes one. */
  add(packet: IpPacket, now: number): IpPacket | undefined {
    this.expire(now);
    const { source, destination, protocol, payload, fragment } = packet;
    if (!fragment) return packet;
    const key = `${source.toString("hex")} ${destination.toString("hex")} ${protocol} ${fragment.id}`;
    const whole = this.unfinished.get(key) ?? this.begin(key, now, maxPayloadBytes(packet));
    const [start, end] = [fragment.offset, fragment.offset + payload.length];
    const overlaps = whole.pieces.some(([from, to]) => start < to && from < end);
    const endsTwice = fragment.isLast && whole.totalBytes !== undefined;
    if (fragment.isLast) whole.totalBytes = end;
    whole.pieces.push([start, end]);
    const limit = Math.min(whole.bytes.length, whole.totalBytes ?? Number.POSITIVE_INFINITY);
    if (overlaps || endsTwice || whole.pieces.length > MAX_PIECES || whole.pieces.some(([, to]) => to > limit)) {
      this.unfinished.delete(key);
      return undefined;
    }
    whole.heldBytes += payload.copy(whole.bytes, start);
    if (whole.heldBytes !== whole.totalBytes) return undefined;
    this.unfinished.delete(key);
    return { source, destination, protocol, payload: whole.bytes.subarray(0, whole.totalBytes) };
  }

  private begin(key: string, now: number, maxBytes: number): Unfinished {
    const whole: Unfinished = { startedAt: now, bytes: Buffer.allocUnsafeSlow(maxBytes), pieces: [], heldBytes: 0 };
    this.unfinished.set(key, whole);
    return whole;
  }

  private expire(now: number): void {
    for (const [key, { startedAt }] of this.unfinished) {
      if (now - startedAt < PATIENCE_MS) return;
      this.unfinished.delete(key);
    }
  }
}
