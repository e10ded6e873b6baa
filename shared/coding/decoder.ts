/**
 * On-the-fly Gauss-Jordan elimination over the symbols that are missing.
 *
 * The equations are kept in reduced echelon form, each with its oldest symbol as pivot. So a symbol is determined
 * exactly when an equation has no other term, and a symbol that leaves the ring takes only its own equation with it.
 */
import { combine } from "../../gf256/index.ts";
import { ProtocolError } from "../wire/cursor.ts";
import { MAX_SYMBOL_BYTES } from "../wire/packet-frames.ts";
import { coefficients } from "./coefficients.ts";
import { MAX_WINDOW_SYMBOLS } from "./encoder.ts";
import { Equation } from "./equation.ts";
import { SymbolRing } from "./symbol-ring.ts";

/** Bounds memory, and the work for one packet. Past it the oldest equation goes, and resending takes over. */
export const MAX_EQUATIONS = 128;

export class Decoder {
  private readonly ring = new SymbolRing();
  /** In order of pivot. */
  private equations: Equation[] = [];
  /** No equation mentions a symbol from here on, which keeps in-order arrivals away from them. */
  private codedEnd = 0;

  /** `onRebuilt` borrows the bytes, which may differ from the original's by trailing zeros. */
  constructor(private readonly onRebuilt: (symbol: number, bytes: Uint8Array) => void) {}

  get heldEquations(): number {
    return this.equations.length;
  }

  /** Of the symbols and equations that it holds. */
  get memoryBytes(): number {
    return this.equations.reduce((sum, equation) => sum + equation.memoryBytes, this.ring.memoryBytes);
  }

  /** Copies the bytes. "old" means too far behind the newest symbol to tell whether it is a duplicate. */
  addSource(symbol: number, bytes: Uint8Array): "new" | "known" | "old" {
    if (bytes.length > MAX_SYMBOL_BYTES) throw new ProtocolError("a symbol is too long");
    if (symbol < this.ring.oldest) return "old";
    this.extendTo(symbol + 1);
    if (this.ring.has(symbol)) return "known";
    this.ring.put(symbol, bytes);
    if (symbol < this.codedEnd && this.equations.length > 0) this.substitute(symbol, bytes);
    return "new";
  }

  /** Ignores a repair that it cannot use: out of bounds, or over symbols that it no longer holds. */
  addRepair(first: number, count: number, seed: number, bytes: Uint8Array): void {
    const end = first + count;
    if (count > MAX_WINDOW_SYMBOLS || bytes.length > MAX_SYMBOL_BYTES || !Number.isSafeInteger(end)) return;
    if (first < this.ring.oldest) return;
    this.extendTo(end);
    if (!this.hasHole(first, end)) return;
    const equation = this.equationOf(first, coefficients(first, count, seed), bytes);
    if (!equation) return;
    this.codedEnd = Math.max(this.codedEnd, end);
    for (const held of this.equations) equation.eliminate(held);
    this.insert(equation);
    this.releaseSolved();
    if (this.equations.length > MAX_EQUATIONS) this.equations.shift();
  }

  /** For an idle tunnel: frees all that it can. Duplicates are still "known". */
  trim(): void {
    this.ring.release();
    this.equations = [];
  }

  private extendTo(end: number): void {
    this.ring.extendTo(end);
    while (this.equations.length > 0 && this.equations[0].first < this.ring.oldest) this.equations.shift();
  }

  private hasHole(first: number, end: number): boolean {
    for (let symbol = end - 1; symbol >= first; symbol--) if (!this.ring.has(symbol)) return true;
    return false;
  }

  /** What a repair says once the known symbols are taken out of it. */
  private equationOf(first: number, terms: Uint8Array, repair: Uint8Array): Equation | undefined {
    const rows = [repair];
    const factors = [1];
    for (let i = 0; i < terms.length; i++) {
      if (!this.ring.has(first + i)) continue;
      const known = this.ring.get(first + i);
      if (!known) return undefined;
      rows.push(known);
      factors.push(terms[i]);
      terms[i] = 0;
    }
    const sum = new Uint8Array(MAX_SYMBOL_BYTES);
    return new Equation(first, terms, sum.subarray(0, combine(rows, factors, sum)));
  }

  /** The equation mentions no other's pivot. */
  private insert(equation: Equation): void {
    if (equation.isEmpty) return;
    equation.normalise();
    let place = 0;
    for (; place < this.equations.length && this.equations[place].first < equation.first; place++) {
      this.equations[place].eliminate(equation);
    }
    this.equations.splice(place, 0, equation);
  }

  private substitute(symbol: number, bytes: Uint8Array): void {
    const pivoted = this.equations.findIndex((equation) => equation.first === symbol);
    if (pivoted < 0) {
      for (const equation of this.equations) equation.substitute(symbol, bytes);
    } else {
      // No other equation mentions a pivot, and this one now needs a new pivot.
      const [equation] = this.equations.splice(pivoted, 1);
      equation.substitute(symbol, bytes);
      this.insert(equation);
    }
    this.releaseSolved();
  }

  /** Calls out last, so that the callback finds the decoder in order. */
  private releaseSolved(): void {
    const solved = this.equations.filter((equation) => equation.isSolved);
    if (solved.length === 0) return;
    this.equations = this.equations.filter((equation) => !equation.isSolved);
    for (const { first, sum } of solved) this.ring.put(first, sum);
    for (const { first, sum } of solved) this.onRebuilt(first, sum);
  }
}
