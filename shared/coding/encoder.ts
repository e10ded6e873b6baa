import { combine } from "../../gf256/index.ts";
import { coefficients } from "./coefficients.ts";

/** Bounds the work for one repair, at both ends. */
export const MAX_WINDOW_SYMBOLS = 512;

/**
 * Writes a random linear combination of the window to `out`, and returns its length: that of the longest symbol,
 * the others counting as padded with zeros. symbols[i] is symbol first + i. The seed has 16 bits.
 */
export function encodeRepair(symbols: readonly Uint8Array[], first: number, seed: number, out: Uint8Array): number {
  return combine(symbols, coefficients(first, symbols.length, seed), out);
}
