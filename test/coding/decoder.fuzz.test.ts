import fc from "fast-check";
import { expect, test } from "vitest";
import { Decoder, MAX_EQUATIONS } from "../../shared/coding/decoder.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { MAX_SYMBOL_BYTES } from "../../shared/wire/packet-frames.ts";
import { fuzz } from "../support/fuzz.ts";

function feedArbitrary(seed) {
  const random = seededRandom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const delivered = new Set();
  const deliver = (symbol, bytes) => {
    expect(delivered.has(symbol) || bytes.length > MAX_SYMBOL_BYTES).toBe(false);
    delivered.add(symbol);
  };
  const decoder = new Decoder(deliver);
  const spread = 1 + below(2400);
  let mostHeld = 0;
  for (let i = 0, base = 0; i < 1500; i++) {
    base += random() < 0.001 ? below(2 ** 40) : below(3);
    const bytes = new Uint8Array(below(MAX_SYMBOL_BYTES + 1)).fill(i);
    const symbol = base + below(spread);
    if (random() < 0.001) decoder.trim();
    if (random() < 0.7) decoder.addRepair(symbol, below(random() < 0.2 ? 4 : 600), below(65536), bytes);
    else if (decoder.addSource(symbol, bytes) === "new") deliver(symbol, bytes);
    mostHeld = Math.max(mostHeld, decoder.heldEquations);
  }
  expect(mostHeld).toBeLessThanOrEqual(MAX_EQUATIONS);
}

test("arbitrary repairs neither throw, nor grow the decoder past its limit, nor deliver a symbol twice", () =>
  fuzz(fc.property(fc.noShrink(fc.nat()), feedArbitrary), 8));
