import { BASE_PACKET_BYTES, MAX_PACKET_BYTES } from "../../wire/header.ts";
import type { Route } from "../route.ts";
import type { SentPacket } from "./flight.ts";

const ETHERNET_MTU = 1500;
/** A size is too big after this many lost probes: at 15% random loss, a wrong verdict comes once in 90,000. */
const PROBE_ATTEMPTS = 6;
const PRECISION_BYTES = 8;
/** Large packets lost in a row, with only smaller ones getting through, before the size is doubted. */
const BLACK_HOLE_LOSSES = 4;
/** A policer with an empty bucket also passes only small packets, but not for this long after a large one. */
const POLICER_MS = 100;
/** For the same reason, a path that has carried the base size is not called too narrow within this time. */
const NARROW_AFTER_MS = 1000;
/** A link must carry a handshake to be of any use, so the loss of a packet no larger is not put down to its size. */
const SMALL_BYTES = 448;
/** A failed search costs some 50 kB, so it is repeated only after this long and this much traffic. */
const SEARCH_AGAIN_MS = 60_000;
const SEARCH_AGAIN_SYMBOLS = 5000;

/** What the route that a path begins with may tell the search, and hear from it. */
export interface MtuRoute extends Route {
  /** The socket cannot set don't-fragment, so a packet that arrives says nothing of the MTU. */
  readonly mayFragment?: boolean;
  /** Not even the base size passes, or it does again. Nothing smaller is tried: the route's owner must find another way. */
  onTooNarrow?(isTooNarrow: boolean): void;
}

/** Finds the largest packet that a path carries, by probing (RFC 8899). Sizes here are of IP packets. */
export class MtuSearch {
  /** Known to pass. */
  bytes: number;
  private tooNarrow = false;
  private readonly baseBytes: number;
  private readonly maxBytes: number;
  /** `assumed` until a loss calls it into question, so that a good path pays for no probe of it. */
  private base: "assumed" | "doubted" | "passed" = "assumed";
  private basePassedAt = -Infinity;
  private tooBigBytes = Infinity;
  private failures = 0;
  private probing = false;
  private searchAgainAt = Infinity;
  private symbolsAtProbe = 0;
  private readonly aboveBase = new LossRun();
  private readonly aboveSmall = new LossRun();

  constructor(private readonly route: MtuRoute) {
    const fullBytes = MAX_PACKET_BYTES + route.overheadBytes;
    this.baseBytes = route.carrier === "tcp" ? fullBytes : BASE_PACKET_BYTES + route.overheadBytes;
    const isFixed = route.carrier === "tcp" || route.mayFragment;
    this.maxBytes = isFixed ? this.baseBytes : Math.min(fullBytes, ETHERNET_MTU);
    this.bytes = this.baseBytes;
  }

  /** The size to probe now, or 0. The caller must send it. `symbols` is the tunnel's running count. */
  takeProbe(symbols: number, now: number): number {
    if (now >= this.searchAgainAt && symbols - this.symbolsAtProbe >= SEARCH_AGAIN_SYMBOLS) this.restart(this.bytes);
    const bytes = this.probing ? 0 : this.nextProbeBytes();
    if (bytes === 0) return 0;
    this.probing = true;
    this.symbolsAtProbe = symbols;
    return bytes;
  }

  onAcked(packet: SentPacket): void {
    if (packet.kind === "mtu-probe") {
      this.probing = false;
      this.failures = 0;
      this.bytes = Math.max(this.bytes, packet.bytes);
    }
    if (packet.bytes > this.baseBytes) this.aboveBase.onAcked(packet);
    if (packet.bytes > SMALL_BYTES) this.aboveSmall.onAcked(packet);
    if (packet.bytes + PRECISION_BYTES < this.baseBytes) return;
    if (this.base === "doubted") this.failures = 0;
    this.base = "passed";
    this.basePassedAt = packet.sentAt;
    this.setTooNarrow(false);
  }

  /** A loss in an outage says nothing against a probe's size. */
  onLost(packet: SentPacket, inOutage: boolean, now: number): void {
    if (packet.kind === "mtu-probe") {
      this.probing = false;
      if (!inOutage && ++this.failures >= PROBE_ATTEMPTS) this.onTooBig(packet.bytes, now);
    } else if (packet.bytes > this.baseBytes) {
      // Being wrong costs little: the first probe restores the size within a round trip.
      if (packet.bytes <= this.bytes && this.aboveBase.onLost(packet)) this.onBlackHole();
    } else if (packet.bytes > SMALL_BYTES && !inOutage && this.aboveSmall.onLost(packet)) this.doubtBase();
  }

  private nextProbeBytes(): number {
    if (this.tooNarrow) return 0;
    if (this.base === "doubted") return this.baseBytes;
    if (this.bytes === this.maxBytes || this.tooBigBytes - this.bytes <= PRECISION_BYTES) return 0;
    // Most paths carry the largest size, so that goes first.
    return this.tooBigBytes === Infinity ? this.maxBytes : Math.floor((this.bytes + this.tooBigBytes) / 8) * 4;
  }

  private onTooBig(bytes: number, now: number): void {
    this.failures = 0;
    if (bytes === this.baseBytes) {
      if (now - this.basePassedAt < NARROW_AFTER_MS) this.base = "assumed";
      this.setTooNarrow(this.base === "doubted");
      return;
    }
    this.tooBigBytes = bytes;
    this.searchAgainAt = now + SEARCH_AGAIN_MS;
    if (this.base === "assumed") this.doubtBase();
  }

  private setTooNarrow(isTooNarrow: boolean): void {
    if (isTooNarrow !== this.tooNarrow) this.route.onTooNarrow?.(isTooNarrow);
    this.tooNarrow = isTooNarrow;
  }

  private onBlackHole(): void {
    if (this.base === "passed") this.base = "assumed";
    this.restart(this.baseBytes);
  }

  private doubtBase(): void {
    if (this.base !== "doubted") this.failures = 0;
    this.base = "doubted";
  }

  private restart(fromBytes: number): void {
    this.bytes = fromBytes;
    this.tooBigBytes = Infinity;
    this.searchAgainAt = Infinity;
    this.failures = 0;
  }
}

/** Losses in a row of packets above some size, with only smaller ones getting through. */
class LossRun {
  private count = 0;
  private smallestBytes = Infinity;
  private lastAcked: SentPacket | undefined;

  onAcked(packet: SentPacket): void {
    this.lastAcked = packet;
    if (packet.bytes + PRECISION_BYTES >= this.smallestBytes) this.clear();
  }

  /** True if the run has grown long enough to doubt the size. It then begins again. */
  onLost({ sentAt, bytes }: SentPacket): boolean {
    const acked = this.lastAcked;
    if (acked && sentAt < acked.sentAt + POLICER_MS && acked.bytes + PRECISION_BYTES >= bytes) return false;
    this.smallestBytes = Math.min(this.smallestBytes, bytes);
    if (++this.count < BLACK_HOLE_LOSSES) return false;
    this.clear();
    return true;
  }

  private clear(): void {
    this.count = 0;
    this.smallestBytes = Infinity;
  }
}
