import { MAX_SYMBOL_BYTES } from "../wire/packet-frames.ts";

/** A power of two. A bitwise AND reduces any safe integer exactly, so numbers past 2^32 need no care. */
export const RING_SYMBOLS = 2048;
const SLOT_MASK = RING_SYMBOLS - 1;
/** Rows are allocated this many at a time, when first used. */
const PAGE_SYMBOLS = 8;

// A slot holds its symbol's length, or one of these.
const MISSING = -1;
const RELEASED = -2;

/** The newest symbols that a receiver has, kept because later repairs are sums over them. */
export class SymbolRing {
  /** The ring covers the RING_SYMBOLS numbers below this one. */
  private end = 0;
  private readonly lengths = new Int16Array(RING_SYMBOLS).fill(MISSING);
  private readonly pages = new Array<Uint8Array | undefined>(RING_SYMBOLS / PAGE_SYMBOLS).fill(undefined);
  private pageCount = 0;

  get memoryBytes(): number {
    return this.pageCount * PAGE_SYMBOLS * MAX_SYMBOL_BYTES;
  }

  /** Nothing is remembered below this. */
  get oldest(): number {
    return this.end - RING_SYMBOLS;
  }

  /** Moves the ring forward, if it must, to cover the numbers below `end`. */
  extendTo(end: number): void {
    if (end <= this.end) return;
    const entered = Math.min(end - this.end, RING_SYMBOLS);
    for (let i = 1; i <= entered; i++) this.lengths[(end - i) & SLOT_MASK] = MISSING;
    this.end = end;
  }

  /** Like `get` and `put`, this is only for numbers that the ring covers. */
  has(symbol: number): boolean {
    return this.lengths[symbol & SLOT_MASK] !== MISSING;
  }

  /** A view of the bytes; undefined if the symbol is missing or was released. */
  get(symbol: number): Uint8Array | undefined {
    const slot = symbol & SLOT_MASK;
    const length = this.lengths[slot];
    if (length < 0) return undefined;
    const at = offsetOf(slot);
    return this.pageOf(slot).subarray(at, at + length);
  }

  put(symbol: number, bytes: Uint8Array): void {
    const slot = symbol & SLOT_MASK;
    this.pageOf(slot).set(bytes, offsetOf(slot));
    this.lengths[slot] = bytes.length;
  }

  /** Frees every symbol's bytes, and goes on knowing which ones arrived. */
  release(): void {
    this.pages.fill(undefined);
    this.pageCount = 0;
    for (let slot = 0; slot < RING_SYMBOLS; slot++) if (this.lengths[slot] >= 0) this.lengths[slot] = RELEASED;
  }

  private pageOf(slot: number): Uint8Array {
    const page = Math.floor(slot / PAGE_SYMBOLS);
    if (!this.pages[page]) this.pageCount++;
    this.pages[page] ??= new Uint8Array(PAGE_SYMBOLS * MAX_SYMBOL_BYTES);
    return this.pages[page];
  }
}

function offsetOf(slot: number): number {
  return (slot % PAGE_SYMBOLS) * MAX_SYMBOL_BYTES;
}
