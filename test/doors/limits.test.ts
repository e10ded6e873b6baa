import { once } from "node:events";
import { expect, test, vi } from "vitest";
import { dial, socksConnect } from "../support/origins.ts";
import { until } from "../support/processes.ts";
import { GREETING } from "../support/socks-bytes.ts";
import { scriptedProxy } from "./scripted-tunnel.ts";

const TARGET = { host: "site.test", port: 80 };
const GET = "GET http://site.test/ HTTP/1.1\r\n";

test.each([
  ["nothing", ""],
  ["half a SOCKS5 negotiation", GREETING],
  ["half a SOCKS4 request", Buffer.of(4, 1, 0)],
  ["half an HTTP head", GET],
])("an app that sends %s is dropped at the deadline", async (_, bytes) => {
  const { port, streams } = await scriptedProxy({ limits: { negotiationMs: 50 } });
  const { socket, stopped } = await dial(port);
  socket.write(bytes);
  await stopped;
  expect(streams).toEqual([]);
});

test("trickling does not put the deadline off, and a stream that is open outlives it", async () => {
  const { port, streams } = await scriptedProxy({ limits: { negotiationMs: 1500 } });
  const joined = await socksConnect(port, TARGET);
  const slow = await dial(port);
  slow.socket.write(`${GET}\r\n`);
  await until(() => streams[1]?.written.length);
  streams[1].deliver("HTTP/1.1 204 No Content\r\n\r\n", { last: true });
  slow.socket.write(`${GET}X-Slow: `);
  const trickle = setInterval(() => slow.socket.write("a"), 20);
  await slow.stopped;
  clearInterval(trickle);
  joined.write("still here");
  await until(() => `${streams[0].written}` === "still here");
});

test("an HTTP head past the limit gets a 431", async () => {
  const { port, streams } = await scriptedProxy({ limits: { httpHeaderBytes: 1000 } });
  const { socket, stopped } = await dial(port);
  socket.write(`${GET}Cookie: ${"a".repeat(1100)}\r\n\r\n`);
  expect(`${(await stopped).bytes}`).toMatch("HTTP/1.1 431 ");
  expect(streams).toEqual([]);
});

test("requests that are sent ahead take 32 streams, and the rest wait their turn", async () => {
  const { port, streams } = await scriptedProxy();
  const { socket } = await dial(port);
  socket.write(`${GET}\r\n`.repeat(500));
  await until(() => streams.length >= 32);
  expect(streams).toHaveLength(32);
  streams[0].deliver("HTTP/1.1 204 No Content\r\n\r\n", { last: true });
  await until(() => streams.length >= 33);
  expect(streams).toHaveLength(33);
  socket.resetAndDestroy();
  await until(() => streams.slice(1).every(({ resetWith }) => resetWith));
});

test("a target that stays open after its answer is reset at the deadline", async () => {
  const { port, streams } = await scriptedProxy({ limits: { negotiationMs: 1500 } });
  (await dial(port)).socket.write(`${GET}\r\n`);
  await until(() => streams[0]?.written.length);
  streams[0].deliver("HTTP/1.1 204 No Content\r\n\r\n");
  await until(() => streams[0].resetWith);
  expect(streams[0].sentEnd).toBe(true);
});

test.each([
  ["A chunk's line", `1;${"a".repeat(1100)}`],
  ["A set of trailers", `0\r\n${"X: y\r\n".repeat(200)}`],
])("%s past the limit gets a 400", async (_, body) => {
  const { port, streams } = await scriptedProxy({ limits: { httpHeaderBytes: 1000 } });
  const { socket, stopped } = await dial(port);
  socket.write(`${GET}Transfer-Encoding: chunked\r\n\r\n${body}`);
  expect(`${(await stopped).bytes}`).toMatch(/^HTTP\/1.1 400 .*over 1000 bytes/s);
  expect(streams[0].resetWith).toBe("aborted");
});

test("an upload waits while its stream has no room", async () => {
  const { port, streams } = await scriptedProxy();
  const { socket } = await dial(port);
  socket.write("PUT http://site.test/ HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n");
  await until(() => streams[0]?.written.length);
  const write = vi.spyOn(streams[0], "write").mockReturnValue(false);
  socket.write(Buffer.alloc(1_000_000));
  for (const count of [1, 2, 3]) {
    await until(() => write.mock.calls.length >= count);
    expect(write).toHaveBeenCalledTimes(count);
    streams[0].listener.onWritable();
  }
});

test("a download is left in its stream while the app does not read", async () => {
  const { port, streams } = await scriptedProxy();
  const { socket } = await dial(port);
  socket.pause().write(`${GET}\r\n`);
  await until(() => streams[0]?.written.length);
  streams[0].deliver("HTTP/1.1 200 OK\r\n\r\n");
  const piece = Buffer.alloc(1 << 16);
  let pieces = 0;
  streams[0].read = () => (++pieces < 4096 ? piece : undefined);
  streams[0].listener.onReadable();
  const counts = [];
  await until(() => counts.push(pieces) > 1 && counts.at(-2) === pieces);
  // The kernel's buffers take a few megabytes.
  expect(pieces).toBeLessThan(1024);
});

test("past the socket limit apps are turned away, the log says so, and a freed place is used again", async () => {
  const { port, lines, streams } = await scriptedProxy({ limits: { sockets: 2 } });
  const first = await socksConnect(port, TARGET);
  await socksConnect(port, TARGET);
  await expect(socksConnect(port, TARGET)).rejects.toThrow();
  expect(lines.join("")).toContain("all 2 sockets for apps are in use");
  await once(first.resetAndDestroy(), "close");
  await until(() => socksConnect(port, TARGET).catch(() => false));
  expect(streams).toHaveLength(3);
});
