import { connect } from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fuzz } from "../support/fuzz.ts";
import { drain, startTcpOrigin } from "../support/origins.ts";
import { startPair } from "../support/processes.ts";
import { GREETING, SOCKS5_PREAMBLE_BYTES, socks5Request } from "../support/socks-bytes.ts";
import { arbitraryExchange } from "./arbitrary-http.ts";
import { segmentSizes, writeInSegments } from "./segments.ts";

const bytesOf = (text) => Buffer.from(text, "latin1");
const textOf = ({ bytes, how }) => `${bytes.toString("latin1")}<${how}>`;
const lessOwnHeader = (text) => text.replace(/\r\nConnection: (close|keep-alive)(?=\r\n\r\n)/g, "");

/** A target that knows nothing of HTTP but where a head ends. `play` has it answer once, and gives all that it got. */
async function startTarget() {
  let onSocket = (socket) => socket.destroy();
  const address = await startTcpOrigin((socket) => onSocket(socket.setNoDelay()));
  async function play({ request, answer, closes }, form, sizes) {
    const socket = await new Promise((resolve) => (onSocket = resolve));
    const stopped = drain(socket);
    let received = "";
    await new Promise((resolve) =>
      socket.on("data", (chunk) => {
        received += chunk.toString("latin1");
        const headEnd = received.indexOf("\r\n\r\n");
        if (headEnd >= 0 && received.length >= headEnd + 4 + request.bodyBytes) resolve();
      }),
    );
    await writeInSegments(socket, bytesOf(answer[form]), sizes);
    if (closes) socket.end();
    return textOf(await stopped.finally(() => socket.end()));
  }
  return { address, play };
}

async function converse(port, bytes, sizes) {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true, allowHalfOpen: true });
  const stopped = drain(socket);
  await writeInSegments(socket, bytes, sizes);
  socket.end();
  return stopped;
}

test("for any valid messages, app and targets see the bytes that they would over SOCKS, less hop-by-hop headers", async () => {
  const { local } = await startPair();
  const targets = [await startTarget(), await startTarget(), await startTarget()];
  const conversation = fc
    .tuple(...targets.map(({ address }) => arbitraryExchange(`${address.host}:${address.port}`)))
    .map((all) => all.slice(0, all.findIndex(({ mayBeLast }) => mayBeLast) + 1 || all.length));

  async function overSocks(exchange, index) {
    const { address, play } = targets[index];
    const opening = Buffer.concat([GREETING, socks5Request(address), bytesOf(exchange.request.bare)]);
    const [target, app] = await Promise.all([play(exchange, "bare", []), converse(local.port, opening, [])]);
    return { target, app: app.bytes.subarray(SOCKS5_PREAMBLE_BYTES) };
  }

  await fuzz(
    fc.asyncProperty(conversation, segmentSizes, segmentSizes, async (exchanges, appSizes, targetSizes) => {
      const socks = await Promise.all(exchanges.map(overSocks));
      const seen = exchanges.map((exchange, index) => targets[index].play(exchange, "dressed", targetSizes));
      const requests = bytesOf(exchanges.map(({ request }) => request.dressed).join(""));
      const app = await converse(local.port, requests, appSizes);
      const answers = Buffer.concat(socks.map(({ app }) => app));
      expect(lessOwnHeader(textOf(app))).toBe(textOf({ bytes: answers, how: "end" }));
      expect((await Promise.all(seen)).map(lessOwnHeader)).toEqual(socks.map(({ target }) => target));
    }),
    50,
  );
});
