import fc from "fast-check";
import { expect, test } from "vitest";
import { ProtocolError, Reader, varintBytes } from "../../shared/wire/cursor.ts";
import { decodeHello, decodeWelcome, encodeWelcome } from "../../shared/wire/handshake.ts";
import * as header from "../../shared/wire/header.ts";
import { readAck, readClose, readRebuilt, writeAck, writeRebuilt } from "../../shared/wire/packet-frames.ts";
import { readSymbol } from "../../shared/wire/symbol-frames.ts";
import { fuzz } from "../support/fuzz.ts";
import * as any from "./arbitrary-frames.ts";

const symbolFrames = fc.array(any.symbolFrame, { maxLength: 4 });
const welcome = fc.record(
  {
    tunnelId: fc.nat(2 ** 32 - 1),
    knowsPrevious: fc.boolean(),
    observed: any.endpoint,
    features: fc.nat(2 ** 32 - 1),
    redirect: any.endpoint,
    refusal: fc.constantFrom("version", "tunnel-limit", "busy"),
  },
  { requiredKeys: ["tunnelId", "knowsPrevious", "observed", "features"] },
);

/** Without its type, which the caller of a reader has already taken. */
const body = (write, value) => any.written((writer) => write(writer, value)).subarray(1);

function framesOf(symbol) {
  const frames = [];
  readSymbol(symbol, {
    onControl: (frame) => frames.push(frame),
    onData: (stream, offset, bytes, last) => frames.push({ type: "data", stream, offset, bytes, last }),
    onDatagram: (piece) => frames.push({ type: "datagram", ...piece }),
  });
  return frames;
}

function numbersIn(value) {
  if (typeof value === "number") return [value];
  return typeof value === "object" && !(value instanceof Uint8Array) ? Object.values(value).flatMap(numbersIn) : [];
}

test("a number takes the bytes that were predicted, and reads back", () =>
  fuzz(
    fc.property(any.anyNumber, (value) => {
      const bytes = any.written((writer) => writer.varint(value));
      expect([bytes.length, new Reader(bytes).varint()]).toEqual([varintBytes(value), value]);
    }),
  ));

test("a data header reads back, for any packet number within 2^31 of the expected one", () => {
  const fields = fc.record({
    tunnelId: fc.nat(2 ** 32 - 1),
    pathId: fc.nat(15),
    keyEpoch: fc.nat(),
    packetNumber: any.anyNumber.map((number) => Math.min(number, 2 ** 52)),
  });
  return fuzz(
    fc.property(fields, fc.integer({ min: 1 - 2 ** 31 }), fc.integer({ min: 28, max: 1472 }), (sent, skew, length) => {
      const packet = new Uint8Array(length);
      header.writeDataHeader(packet, length, sent);
      expect([header.isDataPacket(packet), header.isDataPacket(packet.subarray(0, -1))]).toEqual([true, false]);
      expect({
        tunnelId: header.tunnelIdOf(packet),
        pathId: header.pathIdOf(packet),
        keyEpoch: header.keyPhaseOf(packet),
        packetNumber: header.packetNumberOf(packet, Math.max(0, sent.packetNumber + skew)),
      }).toEqual({ ...sent, keyEpoch: sent.keyEpoch % 4 });
    }),
  );
});

test("acknowledgements, rebuilt symbols and welcomes read back", () =>
  fuzz(
    fc.property(any.ack, any.rebuilt, welcome, (ack, rebuilt, welcome) => {
      expect(readAck(new Reader(body(writeAck, ack)))).toEqual(ack);
      expect(readRebuilt(new Reader(body(writeRebuilt, rebuilt)))).toEqual(rebuilt);
      expect(decodeWelcome(encodeWelcome(welcome))).toEqual(welcome);
    }),
  ));

test("a symbol's frames read back, whatever zeros the code has added", () =>
  fuzz(
    fc.property(symbolFrames, fc.nat(20), (frames, zeros) => {
      expect(framesOf(any.written((writer) => writer.bytes(any.encodeSymbol(frames)).zeros(zeros)))).toEqual(frames);
    }),
  ));

test.each([
  ["a symbol", framesOf, symbolFrames.map(any.encodeSymbol)],
  ["an acknowledgement", (bytes) => readAck(new Reader(bytes)), any.ack.map((ack) => body(writeAck, ack))],
  [
    "a list of rebuilt symbols",
    (bytes) => readRebuilt(new Reader(bytes)),
    any.rebuilt.map((list) => body(writeRebuilt, list)),
  ],
  ["a close", (bytes) => readClose(new Reader(bytes)), any.bytes(300)],
  ["a hello", decodeHello, any.bytes(10)],
  ["a welcome", decodeWelcome, welcome.map(encodeWelcome)],
])("any bytes read as %s give whole numbers, or a protocol error", (_, read, good) =>
  fuzz(
    fc.property(fc.oneof(any.mangled(good), any.bytes(60)), (bytes) => {
      let result = {};
      try {
        result = read(bytes);
      } catch (error) {
        if (!(error instanceof ProtocolError)) throw error;
      }
      expect(numbersIn(result).filter((number) => !(Number.isInteger(number) && number >= 0))).toEqual([]);
    }),
    300,
  ),
);
