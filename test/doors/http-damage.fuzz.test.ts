import { createServer, request as httpRequest, type IncomingMessage } from "node:http";
import { connect } from "node:net";
import { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fuzz } from "../support/fuzz.ts";
import { drain } from "../support/origins.ts";
import { arbitraryExchange } from "./arbitrary-http.ts";
import { GET } from "./http-app.ts";
import { scriptedProxy } from "./scripted-tunnel.ts";
import { segmentSizes, writeInSegments } from "./segments.ts";

const SPLINTERS = ["", "\r", "\n", "\r\n", " ", "\t", "\0", ":", ",", ";", "0", "9", "f", "\xa0"];
const FRAMING_LINES = ["Content-Length: 3\r\n", "Transfer-Encoding: chunked\r\n", "Connection: content-length\r\n"];
const noise = fc.uint8Array({ size: "medium" }).map((bytes) => Buffer.from(bytes).toString("latin1"));
const edit = fc.oneof(
  fc.tuple(fc.nat(), fc.nat(2), fc.oneof(fc.constantFrom(...SPLINTERS), noise)).map(([at, cut, added]) => (text) => {
    const index = at % (text.length + 1);
    return text.slice(0, index) + added + text.slice(index + cut);
  }),
  fc.constantFrom(...FRAMING_LINES).map((line) => (text) => text.replace("\r\n", `\r\n${line}`)),
  fc.nat().map((length) => (text) => text.slice(0, length % (text.length + 1))),
);

function damaged(valid) {
  const edited = fc.tuple(valid, fc.array(edit, { maxLength: 3 }));
  const mostly = { weight: 9, arbitrary: edited.map(([text, edits]) => edits.reduce((so, apply) => apply(so), text)) };
  return fc.oneof(mostly, noise);
}

const exchanges = arbitraryExchange("site.test");
// With the deadline out of reach, a connection that hangs fails the test.
const limits = { negotiationMs: 3_600_000 };

async function converse(port, text, sizes = []) {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true, allowHalfOpen: true });
  const stopped = drain(socket);
  await writeInSegments(socket, Buffer.from(text, "latin1"), sizes);
  socket.end();
  return stopped.finally(() => socket.destroy());
}

const idleSocket = () => new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });

/** What Node's own parser, as a second opinion, finds behind the end of the first request. */
async function findsMore(bytes) {
  const socket = idleSocket();
  const requests = [];
  let isFaulty = false;
  createServer({ requireHostHeader: false }, (request) => requests.push(request.resume()))
    .on("clientError", () => (isFaulty = true))
    .emit("connection", socket);
  // It would read nothing behind a request with this header.
  socket.push(bytes.toString("latin1").replace("\r\nConnection: close\r\n", "\r\n"), "latin1");
  await nextTurn();
  socket.destroy();
  return requests.length > 1 || (isFaulty && requests[0]?.complete === true);
}

test("whatever an app sends, its connection ends, and each target gets one request and no password", async () => {
  const answer = (stream) => stream.deliver("HTTP/1.1 204 No Content\r\n\r\n", { last: true });
  const { port, streams, lines } = await scriptedProxy({ answer, limits });
  const requests = damaged(exchanges.map(({ request }) => request.dressed + GET));
  // Those two bytes lead to SOCKS.
  const forHttp = requests.filter((text) => text[0] !== "\x04" && text[0] !== "\x05");
  await fuzz(
    fc.asyncProperty(forHttp, segmentSizes, async (text, sizes) => {
      const { bytes } = await converse(port, text, sizes);
      expect(bytes.toString("latin1")).toMatch(/^(HTTP\/1.1 (204|400|431) |$)/);
      for (const stream of streams.splice(0)) {
        while (!stream.sentEnd && !stream.resetWith) await nextTurn();
        expect(await findsMore(stream.written)).toBe(false);
        expect(stream.written.toString("latin1").split("\r\n\r\n")[0]).not.toMatch(/^proxy-authorization:/im);
      }
      expect(lines).toEqual([]);
    }),
    300,
  );
});

/** Whether Node's own parser, as a second opinion, starts on an answer in these bytes and finds it cut short. */
async function isCutShort(bytes) {
  const socket = idleSocket();
  let answer: IncomingMessage | undefined;
  let isFaulty = false;
  httpRequest({ createConnection: () => socket }, (incoming) => (answer = incoming.resume()))
    .on("error", ({ code }) => (isFaulty ||= code.startsWith("HPE_")))
    .end();
  await nextTurn();
  socket.push(bytes);
  socket.push(null);
  await nextTurn();
  return !isFaulty && !answer?.complete;
}

test("whatever a target sends, the app gets a whole answer or a reset", async () => {
  let sent = "";
  const answer = (stream) => stream.deliver(sent, { last: true });
  const { port, streams, lines } = await scriptedProxy({ answer, limits });
  await fuzz(
    fc.asyncProperty(damaged(exchanges.map(({ answer }) => answer.dressed)), async (text) => {
      sent = text;
      const { bytes, how } = await converse(port, GET);
      if (how !== "ECONNRESET") expect([how, await isCutShort(bytes)]).toEqual(["end", false]);
      expect([streams.splice(0).length, lines]).toEqual([1, []]);
    }),
    300,
  );
});
