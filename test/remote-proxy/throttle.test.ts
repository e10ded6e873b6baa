import { beforeEach, expect, test, vi } from "vitest";
import { Throttle } from "../../remote-proxy/users/throttle.ts";
import { ThrottledStream } from "../../remote-proxy/users/throttled-stream.ts";

const RATE = 1_000_000;
const BYTES = new Uint8Array(65_536);
const PEER = { host: "127.0.0.1", port: 1 };

beforeEach(() => {
  vi.useFakeTimers();
  return () => vi.useRealTimers();
});

/** A stream whose both ends always have more, and always take more. */
function greedyStream(upload: Throttle, download: Throttle, readBytes = 1400) {
  const bytes = { up: 0, down: 0 };
  const inner = {
    read: () => new Uint8Array(readBytes),
    write(piece) {
      bytes.down += piece.length;
      return true;
    },
    reset() {},
    sendDatagram: () => true,
  };
  const stream = new ThrottledStream(inner, upload, download, { bufferedBytes: 0 });
  stream.listener = {
    onWritable() {
      while (stream.write(BYTES));
    },
    onReadable() {
      for (let piece = stream.read(); piece; piece = stream.read()) bytes.up += piece.length;
    },
  };
  stream.listener.onWritable();
  stream.listener.onReadable();
  return { stream, inner, bytes };
}

test.each(["up", "down"])("streams share the %sload rate evenly, and together reach it", (direction) => {
  const throttles = [new Throttle(RATE), new Throttle(RATE)];
  const streams = Array.from({ length: 5 }, () => greedyStream(...throttles));
  vi.advanceTimersByTime(20_000);
  for (const { bytes } of streams) expect(bytes[direction] / 20 / RATE).toBeCloseTo(0.2, 1);
  expect(streams.reduce((sum, { bytes }) => sum + bytes[direction], 0) / 20 / RATE).toBeCloseTo(1, 1);
});

test("opening new streams does not get round the rate, and reset ones leave no timer", () => {
  const throttles = [new Throttle(RATE), new Throttle(RATE)];
  const streams = Array.from({ length: 1000 }, () => greedyStream(...throttles));
  expect(streams.reduce((sum, { bytes }) => sum + bytes.down, 0)).toBeLessThan(RATE / 5);
  for (const { stream } of streams) stream.reset("aborted");
  vi.advanceTimersByTime(1000);
  expect(vi.getTimerCount()).toBe(0);
});

test.each([
  ["a call passes whole beside a download", 200, 10_000 * 200],
  ["a flood of datagrams is cut to the rate", 5000, 10 * RATE],
])("%s", (_, datagramBytes, expectedBytes) => {
  const { stream } = greedyStream(new Throttle(RATE), new Throttle(RATE));
  let passedBytes = 0;
  for (let ms = 0; ms < 10_000; ms++, vi.advanceTimersByTime(1)) {
    if (stream.sendDatagram(PEER, BYTES.subarray(0, datagramBytes))) passedBytes += datagramBytes;
  }
  expect(passedBytes / expectedBytes).toBeCloseTo(1, 1);
});

test("at 2 Mbit/s a call passes whole beside an upload that is read in large lumps, and the two keep to the rate", () => {
  const rate = 250_000;
  const { stream, inner, bytes } = greedyStream(new Throttle(rate), new Throttle(rate), 128 << 10);
  let heard = 0;
  stream.listener.onDatagram = () => heard++;
  for (let i = 0; i < 1000; i++, vi.advanceTimersByTime(20)) inner.listener.onDatagram(PEER, BYTES.subarray(0, 160));
  expect(heard).toBe(1000);
  expect((bytes.up + heard * 160) / 20 / rate).toBeCloseTo(1, 1);
});

test("a datagram does not wait for what streams have run up", () => {
  const throttle = new Throttle(250_000);
  throttle.spend(1_000_000);
  expect(throttle.admitDatagram(160)).toBe(true);
});

test("an upload's large lump does not keep the user's other streams waiting for all of it", () => {
  const throttles = [new Throttle(250_000), new Throttle(250_000)];
  greedyStream(...throttles, 128 << 10);
  const { bytes } = greedyStream(...throttles, 100);
  vi.advanceTimersByTime(150);
  expect(bytes.up).toBeGreaterThan(0);
});

test("bytes that wait for their turn are counted, and not changed by the writer's next use of its buffer", () => {
  const tally = { bufferedBytes: 0 };
  const written = [];
  const inner = { write: (piece) => written.push(Buffer.from(piece)) > 0 };
  const stream = new ThrottledStream(inner, new Throttle(RATE), new Throttle(RATE), tally);
  const buffer = Buffer.alloc(RATE, 1);
  expect(stream.write(buffer)).toBe(false);
  expect(tally.bufferedBytes).toBe(RATE);
  buffer.fill(2);
  vi.advanceTimersByTime(2000);
  expect(tally.bufferedBytes).toBe(0);
  expect(Buffer.concat(written).equals(Buffer.alloc(RATE, 1))).toBe(true);
});
