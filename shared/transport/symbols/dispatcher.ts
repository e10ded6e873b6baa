/**
 * Algorithm 2 of the S-EDPF paper, for any scheduler: while some path could send more than it has been given,
 * ask where the next symbol goes, and queue it there. Resends go before new symbols.
 */

import { type Choice, isSeveral, only, type Scheduler } from "../../scheduling/scheduler.ts";
import { Writer } from "../../wire/cursor.ts";
import { MAX_SYMBOL_BYTES } from "../../wire/packet-frames.ts";
import { MAX_ORDER_WAIT_MS } from "../datagrams/resequencer.ts";
import { Striper } from "../datagrams/striper.ts";
import type { SentPacket } from "../paths/flight.ts";
import type { Path } from "../paths/path.ts";
import type { Lane } from "../paths/send-queue.ts";
import type { Cargo, Outbox } from "../streams/outbox.ts";
import { Escort } from "./escort.ts";
import { isThin, type Ledger, type SourceSymbol } from "./ledger.ts";
import { capacityOf, packetBytesFor, type RepairPlanner } from "./repair-planner.ts";

const STUBBORN_LOSS = 0.02;
/** Only a scheduler that plans ahead gives a path this much more than its window. */
const OVERFULL_WINDOWS = 1.25;
/** No path is given more than it would send in this time, however slow the others are. */
const HORIZON_MS = 1500;
/** A thin flow's datagram is worth sending again for this long. */
const THIN_LIFETIME_MS = 200;

export class Dispatcher {
  readonly escort = new Escort((symbol, path) => enqueue(symbol, path, "thin"));
  private readonly striper = new Striper();
  private readonly writer = new Writer();
  private readonly state = {
    now: 0,
    paths: [] as readonly Path[],
    symbol: 0,
    bytes: 0,
    isResend: false,
    unsentBytes: 0,
    sendWindowBytes: 0,
    receiveWindowBytes: 0,
    activeStreams: 0,
    streamUnsentBytes: 0,
    streamSendWindowBytes: 0,
  };

  constructor(
    public scheduler: Scheduler,
    private readonly ledger: Ledger,
    private readonly outbox: Outbox,
    private readonly repairs: RepairPlanner,
  ) {}

  /** The lane of what waits to be given to a path, if anything does. */
  nextLane(now: number): Lane | undefined {
    const cargo = this.nextResend(now)?.cargo ?? this.newCargo;
    return cargo && this.laneOf(cargo, false);
  }

  private get newCargo(): Cargo | undefined {
    return this.ledger.hasRoom ? this.outbox.next : undefined;
  }

  /** `copyable` is `paths`, and any more that may have copies of thin symbols. */
  dispatch(paths: readonly Path[], copyable: readonly Path[], now: number): void {
    const { outbox, escort } = this;
    const bytesPerMs = paths.reduce((sum, path) => sum + path.rateBytesPerMs, 0);
    outbox.setRate(bytesPerMs, now);
    outbox.prepare(now);
    escort.review(copyable, now);
    const interactive = outbox.isInteractive(now);
    for (const path of paths) {
      path.interactive = interactive;
      this.relieve(path, paths, now);
    }
    for (;;) {
      const resend = this.nextResend(now);
      const cargo = resend?.cargo ?? this.newCargo;
      if (!cargo) break;
      const lane = this.laneOf(cargo, resend !== undefined);
      if (!paths.some((path) => path.wantsMore(lane))) return;
      const chosen = this.choose(paths, resend, lane, now);
      const choice = isThin(cargo)
        ? escort.amend(chosen, paths, copyable, cargo === "thin-datagrams", now)
        : this.stripe(chosen, paths, cargo, lane, now);
      if (!paths.some((path) => choice & only(path) && !isBookedUp(path, lane))) return;
      if (resend) this.ledger.onResendPlaced();
      const symbol = resend ?? this.pack(copyable, choice, cargo, now);
      for (const path of copyable) if (choice & only(path)) enqueue(symbol, path, lane);
      if (symbol.isThin) escort.watch(symbol, choice, copyable, now);
      if (!resend) this.repairs.onNewSymbol(paths, now);
    }
    if (paths.length > 0 && paths.every((path) => path.queue.bytes === 0)) this.repairs.onBurstEnd(paths, now);
  }

  onAcked(path: Path, packet: SentPacket, now: number): void {
    const { symbol } = packet;
    if (!symbol) return;
    if (packet.kind === "source") {
      const first = this.ledger.settle(symbol);
      this.scheduler.onAcked?.(this.outcome(path, packet, symbol, first, now));
    } else if (!packet.writtenOff) {
      // A fragment settles nothing. The peer reports the symbol as rebuilt once it has both.
      this.ledger.onCopyGone(symbol, now);
    }
  }

  onLost(path: Path, packet: SentPacket, now: number): void {
    const { symbol } = packet;
    if (!symbol) return;
    if (!packet.writtenOff) this.ledger.onCopyGone(symbol, now);
    if (packet.kind === "source") this.scheduler.onLost?.(this.outcome(path, packet, symbol, false, now));
  }

  /** A path that has slowed since its queue was planned gives back what another would now deliver much sooner. */
  private relieve(path: Path, paths: readonly Path[], now: number): void {
    if (paths.length < 2 || path.inflightBytes + path.queue.bytes < OVERFULL_WINDOWS * path.windowBytes) return;
    let othersMs = Infinity;
    let marginMs = 0;
    for (const other of paths) {
      const arrivalMs = other === path ? Infinity : other.arrivalMs(other.packetBytes, now);
      if (arrivalMs < othersMs) [othersMs, marginMs] = [arrivalMs, other.rttMs];
    }
    if (path.arrivalMs(0, now) < othersMs + marginMs) return;
    const taken: SourceSymbol[] = [];
    while (path.arrivalMs(0, now) > othersMs) {
      const symbol = path.queue.takeBack();
      if (!symbol) break;
      taken.push(symbol);
    }
    for (const symbol of taken.reverse()) this.ledger.onCopyGone(symbol, now);
  }

  private outcome(path: Path, { bytes, sentAt }: SentPacket, symbol: SourceSymbol, first: boolean, now: number) {
    return { now, path, symbol: symbol.number, bytes, sentAt, first, inOrderSymbol: this.ledger.oldest };
  }

  private choose(paths: readonly Path[], resend: SourceSymbol | undefined, lane: Lane, now: number): Choice {
    const { state, outbox } = this;
    const stream = outbox.current?.outgoing;
    state.now = now;
    state.paths = paths;
    state.symbol = resend?.number ?? this.ledger.next;
    state.bytes = packetBytesFor(paths[0], resend?.bytes.length ?? Math.min(outbox.nextBytes, MAX_SYMBOL_BYTES));
    state.isResend = resend !== undefined;
    state.unsentBytes = outbox.pendingBytes;
    state.sendWindowBytes = outbox.windowBytes;
    state.receiveWindowBytes = outbox.peerWindowBytes;
    state.activeStreams = outbox.activeStreams;
    state.streamUnsentBytes = stream?.pendingBytes ?? 0;
    state.streamSendWindowBytes = stream?.windowBytes ?? 0;

    let allowed = 0;
    for (const path of paths) {
      path.viewedFrom = lane;
      allowed |= only(path);
    }
    const choice = this.scheduler.choose(state) & allowed;
    for (const path of paths) path.viewedFrom = "normal";
    if (choice !== 0 || paths.some((path) => path.inflightBytes + path.queue.bytes > 0)) return choice;
    // Nothing is under way, so no event would ever end this wait.
    return only(paths.reduce((best, path) => (path.rttMs < best.rttMs ? path : best)));
  }

  /** Makes a new symbol that fits every chosen path. */
  private pack(paths: readonly Path[], choice: Choice, cargo: Cargo, now: number): SourceSymbol {
    let capacity = MAX_SYMBOL_BYTES;
    for (const path of paths) if (choice & only(path)) capacity = Math.min(capacity, capacityOf(path));
    const row = this.ledger.takeRow();
    this.outbox.pack(cargo, this.writer.over(row, 0, capacity), now);
    return this.ledger.add(row, this.writer.offset, cargo, now + this.lifetimeMs(cargo));
  }

  private laneOf(cargo: Cargo, isResend: boolean): Lane {
    if (isThin(cargo) && this.escort.setting !== "off") return "thin";
    return isResend ? "resend" : isThin(cargo) || cargo === "fresh" ? "urgent" : "normal";
  }

  private lifetimeMs(cargo: Cargo): number {
    if (cargo === "thin-datagrams") return this.escort.setting === "off" ? 0 : THIN_LIFETIME_MS;
    if (cargo === "bulk-datagrams") return this.outbox.datagrams.peerOrders ? MAX_ORDER_WAIT_MS : 0;
    return Infinity;
  }

  /** Resends go before new symbols, but those of bulk data not before a thin flow's. */
  private nextResend(now: number): SourceSymbol | undefined {
    const resend = this.ledger.nextResend(now);
    if (!resend || resend.isThin) return resend;
    const next = this.newCargo;
    return next && isThin(next) ? undefined : resend;
  }

  private stripe(choice: Choice, paths: readonly Path[], cargo: Cargo, lane: Lane, now: number): Choice {
    if (cargo !== "bulk-datagrams" || !this.outbox.datagrams.peerOrders) return choice;
    if (isSeveral(choice)) return choice;
    if (lane === "resend") return this.striper.forResend(paths, now);
    return this.striper.forNew(paths, this.state.bytes, this.outbox.current !== undefined, now);
  }
}

function isBookedUp(path: Path, lane: Lane): boolean {
  return path.queue.bytesAhead(lane) > Math.max(2 * path.windowBytes, path.rateBytesPerMs * HORIZON_MS);
}

function enqueue(symbol: SourceSymbol, path: Path, lane: Lane): void {
  // A symbol that is lost again and again holds up ever more data behind it. Few are, so two copies cost little.
  const copies = symbol.sends > 1 && path.lossRate > STUBBORN_LOSS ? 2 : 1;
  for (let copy = 0; copy < copies; copy++) {
    symbol.copies++;
    path.queue.push({ bytes: packetBytesFor(path, symbol.bytes.length), symbol, repair: undefined }, lane);
  }
}
