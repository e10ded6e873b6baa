import type { Ledger } from "../symbols/ledger.ts";
import type { SentPacket } from "./flight.ts";
import type { Path } from "./path.ts";

/** A packet is this many of its own round trips late, and one of another path's, before it is sent there too. */
const LATE_ROUND_TRIPS = 2;
/** A download waits for a link's stall this many times as long as the link has lately held packets, up to a limit. */
const PATIENCE_STALLS = 3;
const MAX_PATIENCE_MS = 1000;

/** Takes symbols back from paths that may not deliver them, so that they are resent. Their packets stay in flight. */
export class Rescue {
  /** New data could keep the other paths busy, so a needless resend would cost throughput. */
  hasBacklog = false;
  /** Paths with packets written off that may yet arrive. `emptied`: all of them are. */
  private readonly doubts = new WeakMap<Path, "partly" | "emptied">();

  constructor(private readonly ledger: Ledger) {}

  /** Call at each poll, once it is known which paths are `eligible`. */
  review(path: Path, eligible: readonly Path[], now: number): void {
    const isHealthy = path.liveness.health === "healthy";
    if (isHealthy && this.doubts.delete(path)) reinstate(path);
    if (path.eligible) {
      if (this.doubts.has(path)) this.doubts.set(path, "partly");
      if (eligible.length > 1) this.takeLate(path, eligible, now);
    } else if (isHealthy) this.takeQueue(path, now);
    else if (this.doubts.get(path) !== "emptied" || hasNewCopies(path)) this.empty(path, now);
  }

  empty(path: Path, now: number): void {
    let isEmpty = true;
    for (const packet of path.flight.packets) {
      if (this.isAwaited(path, packet, now)) isEmpty = false;
      else this.writeOff(packet, now);
    }
    this.takeQueue(path, now);
    this.doubts.set(path, isEmpty ? "emptied" : "partly");
  }

  /** Even with no other path to turn to, the last symbol goes again: it is the one most likely lost. */
  takeLast(path: Path, now: number): void {
    const { packets } = path.flight;
    for (let i = packets.length - 1, packet = packets.last; packet; packet = packets.at(--i)) {
      this.writeOff(packet, now);
      if (packet.symbol) break;
    }
    this.doubts.set(path, "partly");
  }

  /** Nothing saw to these while the path was the only one in use. */
  takeThin(path: Path, now: number): void {
    for (const packet of path.flight.packets) if (packet.symbol?.isThin) this.writeOff(packet, now);
  }

  private takeQueue(path: Path, now: number): void {
    for (let queued = path.queue.shift(); queued; queued = path.queue.shift()) {
      if (queued.symbol) this.ledger.onCopyGone(queued.symbol, now);
    }
  }

  /** A link that slows to a trickle never goes silent, and yet what it holds would stall the reader for long. */
  private takeLate(path: Path, eligible: readonly Path[], now: number): void {
    const { packets } = path.flight;
    if (now < (packets.first?.expectedAt ?? Infinity)) return;
    // When the peer waits for the processor, every path is late, and none is a way out.
    const answerMs = (other: Path) => (other === path ? Infinity : Math.max(other.rttMs, now - other.oldestSentAt));
    const graceMs = Math.min(...eligible.map(answerMs)) + path.minRttMs * LATE_ROUND_TRIPS + path.rtt.holdMs;
    for (const packet of packets) {
      if (now < packet.expectedAt + graceMs) return;
      if (!this.isAwaited(path, packet, now)) this.writeOff(packet, now);
    }
  }

  /** A radio that stalls mostly keeps its packets and delivers them late. One that has never done so is not waited for. */
  private isAwaited(path: Path, { symbol, sentAt }: SentPacket, now: number): boolean {
    if (!this.hasBacklog || !path.config || symbol?.cargo !== "bulk" || symbol.sends > 1) return false;
    return now < sentAt + Math.min(PATIENCE_STALLS * path.outlook.longestStallMs, MAX_PATIENCE_MS);
  }

  private writeOff(packet: SentPacket, now: number): void {
    if (packet.writtenOff || packet.resolved) return;
    packet.writtenOff = true;
    if (packet.symbol) this.ledger.onCopyGone(packet.symbol, now, true);
  }
}

/** A suspect path still gets copies, and no symbol may rely on those. */
function hasNewCopies({ queue, flight }: Path): boolean {
  return queue.bytes > 0 || flight.packets.last?.writtenOff === false;
}

/** The path was only slow: what it still holds need not be sent twice. */
function reinstate(path: Path): void {
  for (const packet of path.flight.packets) {
    if (!packet.writtenOff || packet.resolved) continue;
    packet.writtenOff = false;
    if (packet.symbol) packet.symbol.copies++;
  }
}
