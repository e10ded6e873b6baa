/**
 * Builds the packets of one path, in this order: queued symbols for as long as the window and pacer allow,
 * challenges to addresses, an MTU probe, and whatever control frames found no room beside a symbol.
 * That order leaves full packets in one run with a short one last, as UDP GSO wants.
 */

import { encodeRepair } from "../coding/encoder.ts";
import type { Random } from "../support/random.ts";
import { Writer } from "../wire/cursor.ts";
import {
  type Close,
  PacketFrame,
  REPAIR_HEADER_BYTES,
  SEAL_BYTES,
  SOURCE_HEADER_BYTES,
  writeAck,
  writeClose,
  writeRebuilt,
} from "../wire/packet-frames.ts";
import { RouteQueues } from "./memory.ts";
import type { AddressProof } from "./paths/address-proof.ts";
import { type PacketKind, SentPacket } from "./paths/flight.ts";
import type { Demand } from "./paths/liveness.ts";
import type { Path } from "./paths/path.ts";
import type { PathTable } from "./paths/path-table.ts";
import type { PlannedRepair } from "./paths/send-queue.ts";
import { frameBuffer, type Protection } from "./protection.ts";
import type { Transmit } from "./route.ts";
import type { TunnelCounters } from "./stats.ts";
import type { SourceSymbol } from "./symbols/ledger.ts";
import { capacityOf, packetBytesFor, type RepairPlanner } from "./symbols/repair-planner.ts";
import type { SymbolReceiver } from "./symbols/symbol-receiver.ts";

/** A poll returns after this many, so that acknowledgements are read and other tunnels get their turn. */
const PACKETS_PER_POLL = 256;
/** No acknowledgement is shorter, so with less room there is no use in trying. */
const MIN_ACK_BYTES = 9;
/** Packets of one poll that leave within this long of each other count as one burst. */
const SAME_MOMENT_MS = 1;
/** A close is never resent. */
const CLOSE_COPIES = 2;

export interface SenderParts {
  protection: Protection;
  paths: PathTable;
  repairs: RepairPlanner;
  symbols: SymbolReceiver;
  demand: Demand;
  counters: TunnelCounters;
  random: Random;
}

export class PacketSender {
  readonly queues = new RouteQueues();
  private readonly writer = new Writer();
  private packetsLeft = 0;
  private now = 0;
  /** Later than `now` if the poll has lost the processor on its way, which must not read as the link's delay. */
  private sentAt = 0;
  private transmit: Transmit = () => undefined;

  constructor(private readonly parts: SenderParts) {}

  get exhausted(): boolean {
    return this.packetsLeft <= 0;
  }

  beginPoll(now: number, transmit: Transmit): void {
    this.now = this.sentAt = now;
    this.transmit = transmit;
    this.packetsLeft = PACKETS_PER_POLL;
  }

  /** True if the queue moved. */
  sendQueued(path: Path): boolean {
    const { queue } = path;
    const queuedBefore = queue.bytes;
    while (queue.bytes > 0 && !this.exhausted && path.allowanceBytes(queue.nextLane) > 0) {
      const next = queue.shift();
      if (next?.repair) this.sendRepair(path, next.repair);
      else if (next?.symbol && !next.symbol.settled) this.sendSymbol(path, next.symbol);
    }
    return queue.bytes < queuedBefore;
  }

  sendControl(path: Path, probeDue: boolean): void {
    for (const proof of this.parts.paths.proofsOf(path)) if (proof.due) this.sendChallenge(path, proof);
    if (!path.proven) return;
    // The ping behind a probe that was too big is what reveals its loss.
    const ping = (path.eligible && path.liveness.health === "healthy" && this.sendMtuProbe(path)) || probeDue;
    if (!ping && !path.challenge) return;
    const writer = this.begin(path, 0);
    if (path.challenge) writer.u8(PacketFrame.response).bytes(path.challenge);
    path.challenge = undefined;
    if (ping) writer.u8(PacketFrame.ping);
    if (ping) path.liveness.onProbed(this.now);
    this.finish(path, "control");
  }

  /** Needs one to be pending. */
  sendAck(path: Path): void {
    if (!path.proven) return;
    this.begin(path, 0);
    this.finish(path, undefined);
  }

  sendClose(path: Path, close: Close): void {
    for (let copy = 0; copy < CLOSE_COPIES; copy++) {
      writeClose(this.blank(), close);
      if (path.proven) this.finish(path, undefined);
      else if (path.proof?.spend(this.writer.offset + SEAL_BYTES, this.now))
        this.finish(path, undefined, undefined, path.proof.route);
    }
  }

  private sendSymbol(path: Path, symbol: SourceSymbol): void {
    const { counters, repairs } = this.parts;
    const { bytes } = symbol;
    if (symbol.sends++ === 0) counters.symbolsSent++;
    else if (symbol.copies === 1) counters.symbolsResent++;
    if (symbol.isThin && symbol.sends > 1) counters.copyBytesSent += packetBytesFor(path, bytes.length);
    symbol.sentAt = this.now;
    this.noteDemand();
    if (bytes.length <= capacityOf(path)) {
      const writer = this.begin(path, SOURCE_HEADER_BYTES + bytes.length);
      writer.u8(PacketFrame.source).u32(symbol.number).bytes(bytes);
      repairs.onSymbolSent(symbol, path, this.finish(path, "source", symbol));
      return;
    }
    // It was made for a path with larger packets. Half of any symbol fits every path.
    const middle = bytes.length >> 1;
    symbol.copies++;
    // In a fixed order, a queue with room for one packet would drop the same half every time.
    for (const index of this.parts.random() < 0.5 ? [0, 1] : [1, 0]) {
      const half = index === 0 ? bytes.subarray(0, middle) : bytes.subarray(middle);
      this.blank().u8(PacketFrame.fragment).u32(symbol.number).u8(index).bytes(half);
      this.finish(path, "fragment", symbol);
    }
  }

  private sendRepair(path: Path, planned: PlannedRepair): void {
    const { counters, repairs, random } = this.parts;
    const symbols = repairs.symbolsOf(planned);
    if (symbols.length === 0) return;
    const first = symbols[0].number;
    const seed = Math.floor(random() * 0x10000);
    const writer = this.blank().u8(PacketFrame.repair).u32(first).u16(symbols.length).u16(seed);
    const rows = symbols.map((symbol) => symbol.bytes);
    const length = encodeRepair(rows, first, seed, frameBuffer.subarray(REPAIR_HEADER_BYTES));
    // The path's packets have shrunk since this was planned.
    if (length > capacityOf(path)) return;
    writer.offset += length;
    counters.repairsSent++;
    repairs.onRepairSent(symbols, path, this.now);
    this.finish(path, "repair");
  }

  private sendMtuProbe(path: Path): boolean {
    const bytes = path.mtu.takeProbe(this.parts.demand.symbols, this.now);
    if (bytes === 0) return false;
    const writer = this.blank().u8(PacketFrame.ping);
    writer.zeros(bytes - path.route.overheadBytes - SEAL_BYTES - writer.offset);
    this.finish(path, "mtu-probe");
    return true;
  }

  /** A new path's challenge brings its first acknowledgement too, which saves a round trip. */
  private sendChallenge(path: Path, proof: AddressProof): void {
    const writer = this.blank().u8(PacketFrame.challenge).bytes(proof.token);
    if (!path.proven && path.acks.pending) writeAck(writer, path.acks.report(this.now));
    if (!proof.spend(writer.offset + SEAL_BYTES, this.now)) return;
    // What becomes of a packet to another address says nothing of the path.
    this.finish(path, !path.proven || proof.route === path.route ? "control" : undefined, undefined, proof.route);
  }

  private noteDemand(): void {
    this.parts.demand.symbols++;
    this.parts.demand.lastSymbolAt = this.now;
  }

  private blank(): Writer {
    return this.writer.over(frameBuffer, 0, frameBuffer.length);
  }

  /** Starts a packet with the pending acknowledgement, if that leaves room for `payloadBytes`. */
  private begin(path: Path, payloadBytes: number): Writer {
    const writer = this.blank();
    const room = path.packetBytes - path.route.overheadBytes - SEAL_BYTES - payloadBytes;
    if (!path.acks.pending || room < MIN_ACK_BYTES) return writer;
    const { symbols } = this.parts;
    // Rebuilt symbols go first, so that the peer does not take their packets' loss as a call to resend.
    const rebuilt = symbols.hasReports ? symbols.reports() : undefined;
    if (rebuilt) writeRebuilt(writer, rebuilt);
    writeAck(writer, path.acks.report(this.now));
    if (writer.offset > room) return this.blank();
    if (rebuilt) symbols.onReported(rebuilt);
    path.acks.onReported();
    return writer;
  }

  /** Seals and sends what has been written. With a `kind`, it awaits an acknowledgement. Returns its IP size. */
  private finish(path: Path, kind: PacketKind | undefined, symbol?: SourceSymbol, route = path.route): number {
    const { protection } = this.parts;
    const number = protection.nextNumber(path.id);
    const packet = protection.seal(path.id, this.writer.offset, this.now);
    const bytes = packet.length + route.overheadBytes;
    path.count(bytes);
    this.packetsLeft--;
    this.queues.onSent(route);
    const leftAt = this.transmit(route, packet) ?? this.now;
    if (leftAt > this.sentAt + SAME_MOMENT_MS) this.sentAt = leftAt;
    if (kind) path.track(new SentPacket(number, kind, bytes, this.sentAt, symbol), this.now);
    return bytes;
  }
}
