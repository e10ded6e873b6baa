import { MAX_SYMBOL_BYTES, SYMBOL_SPAN } from "../../wire/packet-frames.ts";
import { BufferPool } from "../buffer-pool.ts";
import { Deque } from "../deque.ts";
import type { Cargo } from "../streams/outbox.ts";

const rows = new BufferPool(MAX_SYMBOL_BYTES, 8192);

export function isThin(cargo: Cargo): boolean {
  return cargo === "thin" || cargo === "thin-datagrams";
}

export class SourceSymbol {
  /** Acknowledged, or given up. Its bytes may then be another symbol's. */
  settled = false;
  /** In flight, or queued for a path. */
  copies = 0;
  sends = 0;
  sentAt = -Infinity;
  /** The chance that no copy arrives, until repairs are planned for it. */
  risk = 0;
  /** Repairs that follow it closely will have been acknowledged by this time. */
  coveredUntil = -Infinity;
  awaitsResend = false;

  constructor(
    readonly number: number,
    readonly row: Uint8Array,
    readonly bytes: Uint8Array,
    readonly cargo: Cargo,
    /** It is not sent again after this. Only datagrams have such a time. */
    readonly usefulUntil: number,
  ) {}

  get isThin(): boolean {
    return isThin(this.cargo);
  }
}

/** The symbols from the oldest unacknowledged to the newest, and which of them must go again. */
export class Ledger {
  oldest: number;
  private readonly symbols = new Deque<SourceSymbol>();
  private readonly thinResends = new Deque<SourceSymbol>();
  private readonly resends = new Deque<SourceSymbol>();
  /** Lost, but likely to be rebuilt. */
  private held: SourceSymbol[] = [];
  private heldUntil = Infinity;

  constructor(firstNumber: number) {
    this.oldest = firstNumber;
  }

  get next(): number {
    return this.oldest + this.symbols.length;
  }

  get count(): number {
    return this.symbols.length;
  }

  get hasRoom(): boolean {
    return this.symbols.length < SYMBOL_SPAN;
  }

  get deadline(): number {
    return this.heldUntil;
  }

  get(number: number): SourceSymbol | undefined {
    return this.symbols.at(number - this.oldest);
  }

  /** A buffer to pack the next symbol in. */
  takeRow(): Uint8Array {
    return rows.take();
  }

  add(row: Uint8Array, length: number, cargo: Cargo, usefulUntil: number): SourceSymbol {
    const bytes = length === row.length ? row : row.subarray(0, length);
    const symbol = new SourceSymbol(this.next, row, bytes, cargo, usefulUntil);
    this.symbols.push(symbol);
    return symbol;
  }

  /** True the first time. */
  settle(symbol: SourceSymbol): boolean {
    if (symbol.settled) return false;
    symbol.settled = true;
    for (let first = this.symbols.first; first?.settled; first = this.symbols.first) {
      rows.give(first.row);
      this.symbols.shift();
      this.oldest++;
    }
    return true;
  }

  /** One copy will not deliver it. `inHaste` resends without waiting to hear whether repairs made up for it. */
  onCopyGone(symbol: SourceSymbol, now: number, inHaste = false): void {
    if (--symbol.copies > 0 || symbol.settled || symbol.awaitsResend) return;
    symbol.awaitsResend = true;
    if (symbol.coveredUntil > now && !inHaste) this.hold(symbol);
    else this.release(symbol, now);
  }

  /** The symbol to resend next. It stays there until it has a copy again. */
  nextResend(now: number): SourceSymbol | undefined {
    if (now >= this.heldUntil) this.reviewHeld(now);
    return this.firstDue(this.thinResends, now) ?? this.firstDue(this.resends, now);
  }

  /** Call once `nextResend` has been given a copy. */
  onResendPlaced(): void {
    const symbol = this.thinResends.shift() ?? this.resends.shift();
    if (symbol) symbol.awaitsResend = false;
  }

  private hold(symbol: SourceSymbol): void {
    this.held.push(symbol);
    this.heldUntil = Math.min(this.heldUntil, symbol.coveredUntil);
  }

  private release(symbol: SourceSymbol, now: number): void {
    if (isSpent(symbol, now)) this.settle(symbol);
    else (symbol.isThin ? this.thinResends : this.resends).push(symbol);
  }

  private firstDue(queue: Deque<SourceSymbol>, now: number): SourceSymbol | undefined {
    for (let symbol = queue.first; symbol; symbol = queue.first) {
      if (symbol.copies === 0 && isSpent(symbol, now)) this.settle(symbol);
      if (!symbol.settled && symbol.copies === 0) return symbol;
      symbol.awaitsResend = false;
      queue.shift();
    }
    return undefined;
  }

  private reviewHeld(now: number): void {
    const waiting = this.held.filter((symbol) => !symbol.settled);
    this.held = [];
    this.heldUntil = Infinity;
    for (const symbol of waiting) {
      if (symbol.coveredUntil > now) this.hold(symbol);
      else this.release(symbol, now);
    }
  }
}

function isSpent(symbol: SourceSymbol, now: number): boolean {
  return symbol.sends > 0 && now >= symbol.usefulUntil;
}
