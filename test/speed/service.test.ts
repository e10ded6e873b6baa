/** The server's side, with clients that keep the rules and clients that do not. */
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { fill } from "../../shared/transport/filler.ts";
import { serviceTarget } from "../../shared/wire/services.ts";
import { decodeReceipt, encodeOrder, MAX_ORDER_BYTES, MAX_ORDER_MS } from "../../shared/wire/speed.ts";
import { openStream, startServer } from "../remote-proxy/support.ts";
import { until } from "../support/processes.ts";
import { passMs, passTime, startBond } from "./support.ts";

// The kernel's timer, and its stamps on packets, would keep real time.
vi.mock("../../shared/net/libc.ts", async (original) => ({ ...(await original()), libc: undefined }));

const TARGET = serviceTarget("speed");
const order = (task, bytes, after = "") => Buffer.concat([encodeOrder({ task, bytes }), Buffer.from(after)]);

test("each task is done exactly, even if its order comes a byte at a time, and gives its place back", async () => {
  const client = await (await startServer({ limits: { userStreams: 1 } })).connect();
  async function answerTo(request: Buffer): Promise<Buffer> {
    const seen = await openStream(client, TARGET);
    for (const byte of request) await sleep(2, seen.stream.write(Uint8Array.of(byte)));
    seen.stream.end();
    await until(() => seen.stream.ended || seen.reset);
    expect(seen.reset).toBeUndefined();
    return Buffer.from(seen.text, "latin1");
  }
  expect((await answerTo(order("download", 3_000_001))).length).toBe(3_000_001);
  expect(decodeReceipt((await answerTo(order("upload", 5, "hello"))).subarray(-8)).bytes).toBe(5);
  expect(`${await answerTo(order("echo", 9, "hello"))}`).toBe("hello");
});

test.each([
  ["an unknown task", Buffer.from([9, 0, 0, 0, 1]), "failed"],
  ["half an order", Buffer.from([0, 0]), "failed"],
  ["too large an order", order("download", MAX_ORDER_BYTES + 1), "limit"],
  ["more than was ordered", order("upload", 2, "abc"), "limit"],
  ["bytes after a download's order", order("download", 10, "a"), "limit"],
])("%s resets the stream, and gives its place back", async (_, request, reason) => {
  const client = await (await startServer({ limits: { userStreams: 1 } })).connect();
  const seen = await openStream(client, TARGET);
  seen.stream.write(request);
  seen.stream.end();
  expect(await until(() => seen.reset)).toBe(reason);
  await openStream(client, TARGET);
});

test("a client that does not read its echoes is held back, and its stream ends within a minute", async () => {
  const { uplink } = await startBond({ a: { rateMbps: 100, delayMs: 1 } });
  let [writtenBytes, reset] = [0, undefined];
  const onWritable = () => (writtenBytes += fill(stream, 3e7 - writtenBytes));
  const stream = uplink.openStream(TARGET, { onWritable, onReset: (reason) => (reset = reason) });
  stream.write(order("echo", 3e7));
  onWritable();
  await passMs(MAX_ORDER_MS - 1000);
  // A window each way, and the buffers.
  expect(writtenBytes).toBeGreaterThan(4e6);
  expect(writtenBytes).toBeLessThan(2e7);
  await passTime(() => reset, 2000);
  expect(reset).toBe("timed-out");
});
