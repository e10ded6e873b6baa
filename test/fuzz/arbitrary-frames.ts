/** Frames that are well formed but may say anything, for the wire parsers and for the transport. */
import fc from "fast-check";
import { CONGESTION_NAMES } from "../../shared/congestion/registry.ts";
import { SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { Writer } from "../../shared/wire/cursor.ts";
import { MAX_ACK_RANGES, MAX_REBUILT_SYMBOLS } from "../../shared/wire/packet-frames.ts";
import { RESET_REASONS } from "../../shared/wire/reasons.ts";
import { encodeControl, writeDataFrame, writeDatagramFrame } from "../../shared/wire/symbol-frames.ts";

/** Picks the first nearly always, so that a run gets somewhere before it meets the second. */
export const mostly = (usual, rare, odds = 12) => fc.oneof({ arbitrary: usual, weight: odds }, rare);

const edges = [127, 128, 32_767, 32_768, 65_535, 65_536, 2 ** 31, 2 ** 32 - 1, 2 ** 32, Number.MAX_SAFE_INTEGER];
export const anyNumber = fc.oneof(fc.constantFrom(...edges), fc.maxSafeNat(), fc.nat(100_000));
const near = (most) => mostly(fc.nat(most), anyNumber, 30);
const rising = (maxLength) =>
  fc.uniqueArray(fc.oneof(fc.nat(300), anyNumber), { minLength: 2, maxLength }).map((all) => all.sort((a, b) => a - b));

export const bytes = (maxLength) => fc.uint8Array({ maxLength, size: "max" });
const filler = (maxLength) => fc.nat(maxLength).map((length) => new Uint8Array(length).fill(length % 3));
export const endpoint = fc.record({ host: fc.string({ unit: "grapheme", maxLength: 6 }), port: fc.nat(65_535) });
const stream = near(8);

export const ack = fc.record({
  ranges: rising(2 * MAX_ACK_RANGES).map((all) => all.slice(all.length % 2)),
  arrivalUs: fc.nat(2 ** 32 - 1),
  delayUs: anyNumber,
});
export const rebuilt = rising(MAX_REBUILT_SYMBOLS);

const path = fc.record({
  id: mostly(fc.nat(2), fc.nat(15), 3),
  name: fc.string({ maxLength: 15 }),
  backup: fc.boolean(),
  metered: fc.boolean(),
  overflow: fc.boolean(),
  limitBytesPerSecond: fc.oneof(fc.constantFrom(0, 1), anyNumber),
});
const announcement = fc.record({
  revision: near(20),
  settings: fc.record({
    scheduler: mostly(fc.constantFrom(...SCHEDULER_NAMES), fc.string()),
    congestion: mostly(fc.constantFrom(...CONGESTION_NAMES), fc.string()),
    fec: fc.oneof(fc.constantFrom("auto", "off"), fc.integer({ min: 2, max: 256 })),
    protect: fc.constantFrom("auto", "off", "always"),
    receiveWindowBytes: fc.oneof(fc.constantFrom(0, 1), anyNumber),
  }),
  paths: fc.uniqueArray(path, { selector: ({ id }) => id, maxLength: 16 }),
});

const frame = (type, fields) => fc.record({ type: fc.constant(type), ...fields });
export const symbolFrame = fc.oneof(
  frame("announce", { announcement }),
  frame("open", { stream: near(200), kind: fc.constantFrom("tcp", "udp"), target: endpoint }),
  mostly(
    frame("reset", { stream, reason: fc.constantFrom(...RESET_REASONS) }),
    frame("accept", { stream, bound: endpoint }),
    3,
  ),
  frame("stream-credit", { stream, limit: anyNumber }),
  frame("tunnel-credit", { limit: anyNumber }),
  {
    weight: 3,
    arbitrary: frame("data", {
      stream,
      offset: mostly(fc.constantFrom(0, 100, 200), near(30_000), 1),
      bytes: filler(400),
      last: mostly(fc.constant(false), fc.constant(true)),
    }),
  },
  frame("datagram", {
    stream,
    datagram: near(5),
    back: fc.option(fc.nat(3), { nil: undefined }),
    offset: fc.constantFrom(0, 0, 50),
    bytes: filler(50),
    rest: fc.oneof(fc.constantFrom(0, 50), fc.nat(100_000)),
  }).map(({ rest, back, ...piece }) => ({
    ...piece,
    follows: back === undefined ? undefined : Math.max(piece.datagram - back, 0),
    totalBytes: piece.offset + piece.bytes.length + rest,
  })),
);

export function written(write) {
  const writer = new Writer(new Uint8Array(4096));
  write(writer);
  return writer.written();
}

export function encodeSymbol(frames) {
  return written((writer) => {
    for (const frame of frames) {
      if (frame.type === "datagram") writeDatagramFrame(writer, frame);
      else if (frame.type !== "data") writer.bytes(encodeControl(frame));
      else {
        writeDataFrame(writer, frame.stream, frame.offset, frame.bytes.length, frame.last);
        writer.bytes(frame.bytes);
      }
    }
  });
}

/** Good bytes with a few changed, and perhaps cut short: these get further into a parser than noise does. */
export function mangled(good) {
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  return fc.tuple(good, changes, fc.option(fc.nat(), { freq: 2 })).map(([original, changes, cut]) => {
    const copy = original.slice(0, cut === null ? undefined : cut % (original.length + 1));
    for (const [at, byte] of changes) copy[at % copy.length] = byte;
    return copy;
  });
}
