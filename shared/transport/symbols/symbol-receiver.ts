import { Decoder } from "../../coding/decoder.ts";
import { MAX_WINDOW_SYMBOLS } from "../../coding/encoder.ts";
import { ReplayWindow } from "../../crypto/replay-window.ts";
import { ProtocolError } from "../../wire/cursor.ts";
import { widen } from "../../wire/header.ts";
import { MAX_REBUILT_SYMBOLS, MAX_SYMBOL_BYTES, SYMBOL_SPAN } from "../../wire/packet-frames.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import type { TunnelCounters } from "../stats.ts";

/** A rebuilt symbol is reported in this many acknowledgements. If all are lost, it is resent for nothing. */
const REPORTS = 3;
const MAX_UNREPORTED = 1024;
/** Symbols of which one half has come. The oldest makes way, and is then resent. */
const MAX_HALVES = 256;

/** Takes sources, repairs and fragments, and delivers each symbol exactly once. */
export class SymbolReceiver {
  private readonly seen: ReplayWindow;
  private readonly decoder = new Decoder((number, bytes) => this.onRebuilt(number, bytes));
  private readonly halves = new Map<number, { index: number; bytes: Uint8Array }>();
  /** How many more times to report each symbol. */
  private readonly unreported = new Map<number, number>();

  constructor(
    firstNumber: number,
    private readonly counters: TunnelCounters,
    private readonly deliver: (bytes: Uint8Array) => void,
  ) {
    this.seen = new ReplayWindow(firstNumber, SYMBOL_SPAN);
  }

  get hasReports(): boolean {
    return this.unreported.size > 0;
  }

  get memoryBytes(): number {
    let total = this.decoder.memoryBytes + this.decoder.heldEquations * 2 * OVERHEAD_BYTES.buffer;
    for (const { bytes } of this.halves.values()) total += bytes.length + OVERHEAD_BYTES.buffer;
    return total;
  }

  /** Numbers come as their low 32 bits, and bytes are borrowed. `packetBytes` is what they cost on the link. */
  onSource(low: number, bytes: Uint8Array, packetBytes: number): void {
    const number = widen(low, this.seen.next);
    if (!this.seen.isFresh(number)) this.counters.duplicateBytesReceived += packetBytes;
    this.take(number, checked(bytes));
  }

  onRepair(low: number, count: number, seed: number, bytes: Uint8Array): void {
    if (count === 0 || count > MAX_WINDOW_SYMBOLS) throw new ProtocolError("a repair has a bad window");
    this.counters.repairsReceived++;
    this.decoder.addRepair(widen(low, this.seen.next), count, seed, checked(bytes));
  }

  onFragment(low: number, index: number, bytes: Uint8Array): void {
    if (index > 1) throw new ProtocolError("a symbol has only two fragments");
    const number = widen(low, this.seen.next);
    const other = this.halves.get(number);
    if (this.seen.isFresh(number)) {
      if (!other || other.index === index) {
        this.halves.set(number, { index, bytes: bytes.slice() });
        const [oldest] = this.halves.keys();
        if (this.halves.size > MAX_HALVES) this.halves.delete(oldest);
        return;
      }
      this.take(number, checked(Buffer.concat(index === 0 ? [bytes, other.bytes] : [other.bytes, bytes])));
    }
    this.halves.delete(number);
    this.report(number);
  }

  /** What the next acknowledgement should say was rebuilt, in rising order. */
  reports(): number[] {
    return [...this.unreported.keys()].slice(-MAX_REBUILT_SYMBOLS).sort((a, b) => a - b);
  }

  onReported(symbols: readonly number[]): void {
    for (const number of symbols) {
      const left = (this.unreported.get(number) ?? 0) - 1;
      if (left > 0) this.unreported.set(number, left);
      else this.unreported.delete(number);
    }
  }

  /** Frees what only a busy tunnel needs. */
  trim(): void {
    this.decoder.trim();
    this.halves.clear();
  }

  private take(number: number, bytes: Uint8Array): void {
    if (!this.seen.isFresh(number)) return;
    this.seen.accept(number);
    this.deliver(bytes);
    this.decoder.addSource(number, bytes);
  }

  private onRebuilt(number: number, bytes: Uint8Array): void {
    if (!this.seen.isFresh(number)) return;
    this.seen.accept(number);
    this.counters.symbolsRebuilt++;
    this.report(number);
    this.deliver(bytes);
  }

  private report(number: number): void {
    if (this.unreported.size < MAX_UNREPORTED) this.unreported.set(number, REPORTS);
  }
}

function checked(bytes: Uint8Array): Uint8Array {
  if (bytes.length === 0 || bytes.length > MAX_SYMBOL_BYTES) throw new ProtocolError("a symbol has a bad length");
  return bytes;
}
