import { expect, test } from "vitest";
import { until } from "../support/processes.ts";
import { answerTo, exchange, GET, head, send } from "./http-app.ts";
import { scriptedProxy } from "./scripted-tunnel.ts";

const CONNECT = head("CONNECT site.test:443 HTTP/1.1");

test("a plain request keeps its path and headers as written, less those meant for the proxy", async () => {
  const { stream } = await exchange(
    head(
      "GET http://[::1]:8080/a/../%7e?q={1} HTTP/1.1",
      "Host: other.test",
      "x-MiXed: 1",
      "Proxy-Authorization: Basic YTpi",
      "Proxy-Connection: keep-alive",
      "Connection: X-Hop",
      "X-Hop: 1",
      "x-MiXed: 2",
    ),
  );
  expect(stream.target).toEqual({ host: "::1", port: 8080 });
  expect(`${stream.written}`).toBe(
    head("GET /a/../%7e?q={1} HTTP/1.1", "Host: [::1]:8080", "x-MiXed: 1", "x-MiXed: 2", "Connection: close"),
  );
});

test("requests on one connection each go to their own host", async () => {
  const { app, stream, streams } = await exchange(GET);
  stream.deliver(`${head("HTTP/1.1 200 OK", "Content-Length: 3", "Connection: close")}one`, { last: true });
  await until(() => app.text().endsWith("one"));
  app.socket.write(head("GET http://second.test HTTP/1.1"));
  await until(() => streams[1]?.written.length);
  expect(`${streams[1].written}`).toMatch(/^GET \/ HTTP\/1.1\r\nHost: second.test\r\n/);
  expect(`${stream.written}`).not.toContain("second");
});

test("the head of an answer is passed on before any body has come", async () => {
  const { app, stream } = await exchange(GET);
  stream.deliver(head("HTTP/1.1 200 OK", "Content-Type: text/event-stream"));
  expect(await until(app.text)).toContain("text/event-stream");
});

test("an HTTP/1.0 app gets a chunked answer without the chunks", async () => {
  const { app, stream } = await exchange(head("GET http://site.test/ HTTP/1.0"));
  stream.deliver(`${head("HTTP/1.1 200 OK", "Transfer-Encoding: chunked")}2\r\nhi\r\n0\r\n\r\n`, { last: true });
  expect(`${(await app.stopped).bytes}`).toBe(`${head("HTTP/1.1 200 OK", "Connection: close")}hi`);
});

test.each([
  ["is reset, when only the close would mark its end", [], (stream) => stream.listener.onReset("tunnel-lost")],
  ["ends short of its length", ["Content-Length: 99"], (stream) => stream.deliver("!", { last: true })],
])("an answer that %s resets the app", async (_, headers, breakIt) => {
  const { app, stream } = await exchange(GET);
  stream.deliver(`${head("HTTP/1.1 200 OK", ...headers)}part`);
  await until(() => app.text().includes("part"));
  breakIt(stream);
  expect((await app.stopped).how).toBe("ECONNRESET");
});

test.each(["SSH-2.0-OpenSSH\r\n", head("HTTP/1.1 099 Odd"), head("HTTP/1.1 200 O\x01K"), "HTTP/1.1 2"])(
  "the answer %j becomes a 502",
  async (answer) => {
    const { app, stream } = await exchange(GET);
    stream.deliver(answer, { last: true });
    expect(`${(await app.stopped).bytes}`).toMatch(/^HTTP\/1.1 502 Bad Gateway[\s\S]*no valid HTTP answer.\n$/);
  },
);

test("an app that resets its connection takes its stream with it", async () => {
  const { app, stream } = await exchange(GET);
  app.socket.resetAndDestroy();
  expect(await until(() => stream.resetWith)).toBe("aborted");
});

test("an app that hangs up ends its half of the stream, and an answer that finds it gone resets the rest", async () => {
  const { app, stream } = await exchange(GET);
  app.socket.destroy();
  await until(() => stream.sentEnd);
  stream.deliver(head("HTTP/1.1 200 OK"));
  await until(() => stream.deliver("more") ?? stream.resetWith);
  expect(stream.resetWith).toBe("aborted");
});

test.each([
  ["refused", 502],
  ["not-allowed", 403],
  ["timed-out", 504],
  ["tunnel-lost", 503],
])("the outcome %s is status %i, for both kinds of request", async (reason, status) => {
  const { port } = await scriptedProxy({ answer: (stream) => stream.listener.onReset(reason) });
  for (const request of [GET, CONNECT]) expect(await answerTo(port, request)).toMatch(`HTTP/1.1 ${status} `);
});

test("both kinds of request need the password", async () => {
  const { port, streams } = await scriptedProxy({ credentials: { user: "ada", password: "a:b" } });
  const signed = (request, login) => request.replace("\r\n", `\r\nProxy-Authorization: basic ${btoa(login)}\r\n`);
  for (const request of [GET, CONNECT, signed(GET, "ada:a"), signed(CONNECT, "ada:a")]) {
    expect(await answerTo(port, request)).toMatch(/^HTTP\/1.1 407 [\s\S]*Proxy-Authenticate: Basic/);
  }
  expect(streams).toEqual([]);
  for (const request of [GET, CONNECT]) await send(port, signed(request, "ada:a:b"));
  await until(() => streams.length === 2);
});

test.each([
  ["a request for the port itself, as a web page could make", head("GET / HTTP/1.1", "Host: site.test"), 400],
  ["an https URL", head("GET https://site.test/ HTTP/1.1"), 400],
  ["CONNECT with no port", head("CONNECT site.test HTTP/1.1"), 400],
  ["two lengths", head("PUT http://site.test/ HTTP/1.1", "Content-Length: 1", "Transfer-Encoding: chunked"), 400],
])("%s is refused without opening a stream", async (_, request, status) => {
  const { port, streams } = await scriptedProxy();
  expect(await answerTo(port, request)).toMatch(`HTTP/1.1 ${status} `);
  expect(streams).toEqual([]);
});
