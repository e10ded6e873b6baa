import { dial } from "../support/origins.ts";
import { until } from "../support/processes.ts";
import { scriptedProxy } from "./scripted-tunnel.ts";

// Text here is Latin-1, so that a character is a byte.

export const head = (...lines) => `${lines.join("\r\n")}\r\n\r\n`;
export const GET = head("GET http://site.test/ HTTP/1.1", "Host: site.test");
export const utf8 = (text) => Buffer.from(text).toString("latin1");

export async function send(port, text) {
  const app = await dial(port);
  app.socket.write(text, "latin1");
  return { ...app, text: () => app.received().toString("latin1") };
}

export async function answerTo(port, text) {
  return (await (await send(port, text)).stopped).bytes.toString("latin1");
}

/** Sends a request, and waits until its head has reached the stream. */
export async function exchange(request) {
  const proxy = await scriptedProxy();
  const app = await send(proxy.port, request);
  await until(() => proxy.streams[0]?.written.includes("\r\n\r\n"));
  const [stream] = proxy.streams;
  return { app, stream, streams: proxy.streams, forwarded: () => stream.written.toString("latin1") };
}
