import { connect } from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fuzz } from "../support/fuzz.ts";
import { drain } from "../support/origins.ts";
import { until } from "../support/processes.ts";
import { GREETING, socks4aRequest, socks5Login, socks5Request } from "../support/socks-bytes.ts";
import { scriptedProxy } from "./scripted-tunnel.ts";
import { segmentSizes, writeInSegments } from "./segments.ts";

const TARGET = { host: "site.test", port: 443 };
const OPENINGS = [
  Buffer.concat([GREETING, socks5Request(TARGET)]),
  Buffer.concat([socks5Login("ada", "secret"), socks5Request(TARGET)]),
  socks4aRequest(TARGET, "ada"),
  Buffer.from("CONNECT site.test:443 HTTP/1.1\r\nHost: site.test\r\n\r\n"),
];
const OTHER_OPENINGS = [
  Buffer.concat([GREETING, socks5Request({ host: "0.0.0.0", port: 0 }, 3)]),
  Buffer.from("POST http://site.test/a?b HTTP/1.1\r\nTransfer-Encoding: chunked\r\nX: y\r\n\r\n1\r\na\r\n0\r\n\r\n"),
];

async function sendInSegments(port, bytes, sizes) {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true, allowHalfOpen: true });
  const stopped = drain(socket);
  await writeInSegments(socket, bytes, sizes);
  return { socket: socket.end(), stopped };
}

test("however an opening and its first data are cut up, the target and the data come through", async () => {
  const { port, streams } = await scriptedProxy();
  await fuzz(
    fc.asyncProperty(fc.constantFrom(...OPENINGS), fc.uint8Array(), segmentSizes, async (opening, data, sizes) => {
      const { socket, stopped } = await sendInSegments(port, Buffer.concat([opening, data]), sizes);
      await until(() => streams[0]?.sentEnd);
      const stream = streams.pop();
      expect([stream.target, [...stream.written]]).toEqual([TARGET, [...data]]);
      stream.deliver("answer", { last: true });
      expect((await stopped).bytes.toString("latin1")).toMatch(/.answer$/s);
      socket.destroy();
    }),
    80,
  );
});

test("a damaged opening never crashes the port or leaves a connection hanging", async () => {
  const answer = (stream) => stream.listener.onReset("refused");
  // With the deadline out of reach, a connection that hangs fails the test.
  const { port, streams } = await scriptedProxy({ answer, limits: { negotiationMs: 3_600_000 } });
  const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(5), fc.nat(255))), { maxLength: 3 });
  const openings = fc.constantFrom(...OPENINGS, ...OTHER_OPENINGS);
  await fuzz(
    fc.asyncProperty(openings, edits, fc.nat(200), segmentSizes, async (opening, changes, length, sizes) => {
      const bytes = Buffer.from(opening);
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      const { socket, stopped } = await sendInSegments(port, bytes.subarray(0, length), sizes);
      await stopped;
      socket.destroy();
      for (const { target } of streams.splice(0)) expect(target.host).toMatch(/^[^\s\0]+$/);
    }),
    300,
  );
});
