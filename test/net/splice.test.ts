import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { splice } from "../../shared/net/splice.ts";
import { drain, startTcpOrigin } from "../support/origins.ts";
import { until } from "../support/processes.ts";

/** The tunnel's end of a stream, worked by hand. */
class HandStream {
  listener = {};
  incoming: Uint8Array[] = [];
  written: Uint8Array[] = [];
  hasRoom = true;
  peerEnded = false;
  outcomes: string[] = [];

  get ended() {
    return this.peerEnded && this.incoming.length === 0;
  }
  read() {
    return this.incoming.shift();
  }
  write(bytes) {
    this.written.push(bytes);
    return this.hasRoom;
  }
  end() {
    this.outcomes.push("end");
  }
  reset(reason) {
    if (!this.outcomes.includes(reason)) this.outcomes.push(reason);
  }
  get text() {
    return Buffer.concat(this.written).toString();
  }
}

/** `socket` is the proxy's end, not yet read, and `app` the other. */
async function setUp() {
  const origin = await startTcpOrigin(() => {});
  const app = connect({ ...origin, allowHalfOpen: true }).on("error", () => {});
  onTestFinished(() => app.destroy());
  const socket = await until(() => [...origin.sockets][0]);
  const stream = new HandStream();
  const closes = [];
  return { app, socket, stream, closes, join: () => splice(stream, socket, { onClose: () => closes.push(true) }) };
}

test("each half ends by itself, and the other goes on", async () => {
  const { app, stream, closes, join } = await setUp();
  join();
  app.end("question");
  await until(() => stream.outcomes.length > 0);
  stream.incoming.push(Buffer.from("answer"));
  stream.peerEnded = true;
  stream.listener.onReadable();
  expect(await drain(app)).toEqual({ bytes: Buffer.from("answer"), how: "end" });
  await until(() => closes.length > 0);
  expect([stream.text, stream.outcomes, closes.length]).toEqual(["question", ["end"], 1]);
});

test("bytes and an end that came before the splice are passed on, from both sides", async () => {
  const { app, socket, stream, join } = await setUp();
  app.end("greeting, then data");
  await once(socket, "readable");
  socket.read("greeting, ".length);
  stream.incoming.push(Buffer.from("banner"));
  stream.peerEnded = true;
  join();
  expect(`${(await drain(app)).bytes}`).toBe("banner");
  await until(() => stream.outcomes.length > 0);
  expect([stream.text, stream.outcomes]).toEqual(["then data", ["end"]]);
});

test("a full stream stops the socket being read, until it has room", async () => {
  const { app, socket, stream, join } = await setUp();
  stream.hasRoom = false;
  join();
  app.end(Buffer.alloc(1_000_000));
  await until(() => socket.readableLength > 0);
  expect(stream.written.length).toBe(1);
  stream.hasRoom = true;
  stream.listener.onWritable();
  await until(() => stream.outcomes.length > 0);
  expect(stream.text.length).toBe(1_000_000);
});

test("an application that does not read stops the stream being read, and later gets it all", async () => {
  const { app, socket, stream, join } = await setUp();
  stream.incoming = Array(1000).fill(Buffer.alloc(32_000));
  stream.peerEnded = true;
  join();
  await until(() => socket.writableLength > 0);
  expect(socket.writableLength).toBeLessThan(300_000);
  expect(stream.incoming.length).toBeGreaterThan(0);
  await once(app.resume(), "end");
  expect(app.bytesRead).toBe(32_000_000);
});

test("a trickle to an application that does not read is left in the stream, and the rest is counted", async () => {
  const { app, socket, stream } = await setUp();
  let heldBytes = 0;
  stream.incoming = [new Uint8Array(32_000_000).subarray(1)];
  splice(stream, socket, { onHeld: (change) => (heldBytes += change) });
  expect(heldBytes).toBe(32_000_000);
  await once(app.resume(), "data");
  await until(() => heldBytes === 0);

  socket.cork();
  for (let i = 0; i < 100; i++) {
    stream.incoming.push(Buffer.from("x"));
    stream.listener.onReadable();
  }
  expect([stream.incoming.length, heldBytes]).toEqual([99, Buffer.poolSize]);
});

test("bytes for a socket with a timeout go through Node, whose writes put it off", async () => {
  const { socket, stream, join } = await setUp();
  socket.setTimeout(60_000);
  stream.incoming.push(Buffer.from("more"));
  join();
  expect(socket.bytesWritten).toBe(4);
});

test("a stream that breaks reaches the application as a reset", async () => {
  const { app, stream, join } = await setUp();
  stream.incoming.push(Buffer.from("half of it"));
  join();
  stream.listener.onReset("tunnel-lost");
  expect((await drain(app)).how).toBe("ECONNRESET");
});

test("a break just as the socket is being shut down still closes it", async () => {
  const { socket, stream, closes, join } = await setUp();
  stream.peerEnded = true;
  join();
  await new Promise(process.nextTick);
  stream.listener.onReset("tunnel-lost");
  await until(() => closes.length > 0);
  expect(socket.errored).toBeNull();
});

test("a reset right behind the application's data is not taken for its end", async () => {
  const { app, stream, closes, join } = await setUp();
  join();
  app.write("half of it");
  app.resetAndDestroy();
  await until(() => closes.length > 0);
  expect(stream.outcomes).toEqual(["aborted"]);
});

test("a socket that is already gone resets the stream", async () => {
  const { socket, stream, closes, join } = await setUp();
  await once(socket.destroy(), "close");
  join();
  await until(() => closes.length > 0);
  expect(stream.outcomes).toEqual(["aborted"]);
});
