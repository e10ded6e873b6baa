import fc from "fast-check";
import { expect, test } from "vitest";
import { inverse, multiply } from "../../gf256/field.ts";
import { coefficients } from "../../shared/coding/coefficients.ts";
import { Decoder, MAX_EQUATIONS } from "../../shared/coding/decoder.ts";
import { encodeRepair } from "../../shared/coding/encoder.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { ProtocolError } from "../../shared/wire/cursor.ts";
import { MAX_SYMBOL_BYTES } from "../../shared/wire/packet-frames.ts";

const significant = (bytes) =>
  Buffer.from(bytes)
    .toString("hex")
    .replace(/(00)*$/, "");
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

/** A sender's symbols, numbered from `base`, and a decoder whose every output is checked against them. */
function link(count, { base = 0, maxBytes = 40 } = {}) {
  const random = seededRandom(count);
  const symbols = range(0, count).map(() =>
    new Uint8Array(1 + Math.floor(random() * maxBytes)).map(() => random() * 256),
  );
  const rebuilt = [];
  const decoder = new Decoder((symbol, bytes) => {
    expect(significant(bytes)).toBe(significant(symbols[symbol - base]));
    rebuilt.push(symbol - base);
  });
  const out = new Uint8Array(MAX_SYMBOL_BYTES);
  return {
    decoder,
    rebuilt,
    source: (i) => decoder.addSource(base + i, symbols[i]),
    repair(first, size, seed) {
      const length = encodeRepair(symbols.slice(first, first + size), base + first, seed, out);
      decoder.addRepair(base + first, size, seed, out.subarray(0, length));
    },
  };
}

/** The textbook answer, worked out afresh: the unknowns that a set of rows determines. */
function determined(matrix) {
  const rows = matrix.map((row) => [...row]);
  for (const row of rows) {
    const pivot = row.findIndex((term) => term !== 0);
    for (const other of pivot < 0 ? [] : rows.filter((other) => other !== row)) {
      const factor = multiply(other[pivot], inverse(row[pivot]));
      for (let i = 0; i < row.length; i++) other[i] ^= multiply(factor, row[i]);
    }
  }
  return rows.filter((row) => row.filter(Boolean).length === 1).map((row) => row.findIndex(Boolean));
}

test("coefficients match the vectors in docs/internals/protocol.md, and take every value but zero", () => {
  expect([...coefficients(0, 6, 0)]).toEqual([155, 235, 122, 50, 239, 71]);
  expect([...coefficients(1000, 6, 7)]).toEqual([21, 41, 233, 78, 186, 157]);
  expect([...coefficients(2 ** 32 + 5, 6, 65535)]).toEqual([213, 68, 26, 192, 78, 85]);
  expect(new Set(coefficients(3, 5000, 1))).toEqual(new Set(range(1, 256)));
});

test("under loss, reordering and duplicates, each symbol is released once, the moment it is determined", () => {
  const SYMBOLS = 14;
  const index = fc.nat(SYMBOLS - 1);
  const packets = fc.array(fc.oneof(index, fc.tuple(index, index, fc.nat(2))), { maxLength: 24, size: "max" });
  const bases = fc.constantFrom(0, 2040, 2 ** 31 - 5, 2 ** 32 - 5, 2 ** 53 - 20);
  fc.assert(
    fc.property(bases, packets, (base, packets) => {
      const { source, repair, rebuilt } = link(SYMBOLS, { base });
      const arrived = [];
      const matrix = [];
      for (const packet of packets) {
        const row = new Uint8Array(SYMBOLS);
        if (typeof packet === "number") {
          const isNew = !arrived.includes(packet) && !rebuilt.includes(packet);
          expect(source(packet)).toBe(isNew ? "new" : "known");
          if (isNew) arrived.push(packet);
          row[packet] = 1;
        } else {
          const [a, b, seed] = packet;
          const [first, size] = [Math.min(a, b), Math.abs(a - b) + 1];
          repair(first, size, seed);
          row.set(coefficients(base + first, size, seed), first);
        }
        matrix.push(row);
        expect([...arrived, ...rebuilt].sort()).toEqual(determined(matrix).sort());
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("a long lossy, reordered run is rebuilt as the ring wraps and numbers pass 2^32", () => {
  const { source, repair, rebuilt } = link(9000, { base: 2 ** 32 - 4000 });
  const random = seededRandom(1);
  const packets = [];
  const lost = [];
  for (let i = 0; i < 9000; i++) {
    if (i < 8900 && random() < 0.1) lost.push(i);
    else packets.push({ at: i + random() * 60, deliver: () => source(i) });
    const first = Math.max(0, i - 199);
    if (i % 4 === 3) packets.push({ at: i + random() * 60, deliver: () => repair(first, i + 1 - first, i) });
  }
  for (const { deliver } of packets.sort((a, b) => a.at - b.at)) deliver();
  expect(rebuilt).toEqual(expect.arrayContaining(lost));
  expect(new Set(rebuilt).size).toBe(rebuilt.length);
});

test("a tail burst of 80 holes in a full window takes hardly more than 80 repairs", () => {
  const { source, repair, rebuilt, decoder } = link(512, { maxBytes: MAX_SYMBOL_BYTES });
  for (let i = 0; i < 512; i++) if (i % 6 !== 0 || i >= 480) source(i);
  for (let seed = 0; seed < 79; seed++) repair(0, 512, seed);
  expect(rebuilt).toEqual([]);
  for (let seed = 79; seed < 82; seed++) repair(0, 512, seed);
  expect([rebuilt.length, decoder.heldEquations]).toEqual([80, 0]);
});

test("equations about symbols that never come age out with the ring", () => {
  const { source, repair, rebuilt, decoder } = link(2100);
  repair(0, 2, 1);
  for (let i = 2; i < 2048; i++) source(i);
  expect(decoder.heldEquations).toBe(1);
  source(2048);
  repair(0, 2, 2);
  expect([decoder.heldEquations, source(0), source(1), rebuilt]).toEqual([0, "old", "new", []]);
});

test("after a trim duplicates are still known, and only repairs that need no freed symbol are used", () => {
  const { source, repair, rebuilt, decoder } = link(8);
  for (const i of [0, 1, 3]) source(i);
  decoder.trim();
  repair(0, 4, 1);
  expect([source(1), source(2), source(4), rebuilt]).toEqual(["known", "new", "new", []]);
  repair(4, 2, 2);
  expect(rebuilt).toEqual([5]);
});

test("past its limit the decoder drops the oldest equation, and what it rebuilds is still right", () => {
  const { source, repair, rebuilt, decoder } = link(400);
  for (let seed = 0; seed < 150; seed++) repair(0, 400, seed);
  expect(decoder.heldEquations).toBe(MAX_EQUATIONS);
  for (let i = 399; i > MAX_EQUATIONS; i--) source(i);
  expect(rebuilt).toHaveLength(MAX_EQUATIONS);
});

test("a window or a symbol past the limits is turned away before any work is done", () => {
  const { decoder } = link(1);
  decoder.addRepair(0, 2 ** 40, 1, Uint8Array.of(1));
  decoder.addRepair(2 ** 53 - 2, 5, 1, Uint8Array.of(1));
  decoder.addRepair(0, 2, 1, new Uint8Array(MAX_SYMBOL_BYTES + 1));
  expect(decoder.heldEquations).toBe(0);
  expect(() => decoder.addSource(0, new Uint8Array(MAX_SYMBOL_BYTES + 1))).toThrow(ProtocolError);
  expect(decoder.addSource(0, new Uint8Array(MAX_SYMBOL_BYTES))).toBe("new");
});
