import { expect, test } from "vitest";
import { until } from "../support/processes.ts";
import { exchange, GET, head, utf8 } from "./http-app.ts";

const HOST = "Host: site.test";
const OK = `${head("HTTP/1.1 200 OK", "Content-Length: 2")}ok`;
const FILE = ["Content-Length: 2", utf8('Content-Disposition: attachment; filename="日本.txt"')];
const CHUNKS = '00A;x="y;z"\r\n0123456789\r\n0\r\nDigest: none\r\n\r\n';

test.each([
  ["a file name in UTF-8 behind its length", "POST", "/", "/", FILE, "hi"],
  ["no body", "POST", "/", "/", [], ""],
  ["chunk extensions and trailers", "PUT", "/", "/", ["Trailer: Digest", "Transfer-Encoding: chunked"], CHUNKS],
  ["a method of its own, and odd spacing", "brew", utf8("/é"), utf8("/é"), ["a:b", "C: \t d \t", "e:"], ""],
  ["no path", "OPTIONS", "", "*", [], ""],
  ["a query but no path", "OPTIONS", "?q", "/?q", [], ""],
])("a request with %s reaches the target as it was written", async (_, method, given, path, headers, body) => {
  const { forwarded } = await exchange(head(`${method} http://site.test${given} HTTP/1.1`, HOST, ...headers) + body);
  expect(forwarded()).toBe(head(`${method} ${path} HTTP/1.1`, HOST, ...headers, "Connection: close") + body);
});

test.each([
  ["a file name in UTF-8 behind its length", `${head("HTTP/1.1 200 OK", ...FILE)}hi`],
  ["a location in UTF-8", head("HTTP/1.1 302 Found", utf8("Location: /é"), "Content-Length: 0")],
  ["early hints", head("HTTP/1.1 103 Early Hints", "Link: </a.css>") + OK],
  ["chunk extensions and trailers", head("HTTP/1.1 200", "Transfer-Encoding: gzip, chunked") + CHUNKS],
])("an answer with %s reaches the app as it was written", async (_, answer) => {
  const { app, stream } = await exchange(GET);
  stream.deliver(answer, { last: true });
  await until(() => stream.sentEnd || stream.resetWith);
  app.socket.end();
  expect((await app.stopped).bytes.toString("latin1")).toBe(answer);
});

test("a whole request and a half-close reach the target, and the answer comes back", async () => {
  const { app, stream } = await exchange(GET);
  app.socket.end();
  await until(() => stream.sentEnd || stream.resetWith);
  stream.deliver(OK, { last: true });
  expect(await app.stopped).toEqual({ bytes: Buffer.from(OK), how: "end" });
});

const UPLOAD = head("PUT http://site.test/ HTTP/1.1", HOST, "Content-Length: 4", "Expect: 100-continue");

test("only the target tells an app to continue", async () => {
  const { app, stream, forwarded } = await exchange(UPLOAD);
  expect(forwarded()).toContain("Expect: 100-continue");
  stream.deliver(head("HTTP/1.1 100 Go on"));
  expect(await until(app.text)).toBe(head("HTTP/1.1 100 Go on"));
  app.socket.write("body");
  await until(() => forwarded().endsWith("body"));
  stream.deliver(OK, { last: true });
  await until(() => app.text() === head("HTTP/1.1 100 Go on") + OK);
});

test("a target's refusal of an upload ends the connection, so that no next request is taken for the body", async () => {
  const { app, stream } = await exchange(UPLOAD);
  stream.deliver(head("HTTP/1.1 413 No", "Content-Length: 0"));
  expect(`${(await app.stopped).bytes}`).toBe(head("HTTP/1.1 413 No", "Content-Length: 0", "Connection: close"));
});

test("a target that answers first still gets the whole body", async () => {
  const { app, stream, forwarded } = await exchange(head("PUT http://site.test/ HTTP/1.1", "Content-Length: 4"));
  stream.deliver(OK, { last: true });
  await until(() => app.text().endsWith("ok"));
  app.socket.write("body");
  await until(() => stream.sentEnd);
  expect([forwarded().slice(-4), stream.resetWith]).toEqual(["body", undefined]);
});

test("an answer with a reset right behind it reaches the app, whose connection serves on", async () => {
  const { app, stream, streams } = await exchange(head("PUT http://site.test/ HTTP/1.1", "Content-Length: 4"));
  stream.deliver(OK);
  stream.read = () => undefined;
  stream.listener.onReset("aborted");
  await until(() => app.text().endsWith("ok"));
  app.socket.write(`body${GET}`);
  expect(`${await until(() => streams[1]?.written.length && streams[1].written)}`).toMatch(/^GET \/ /);
});

test("answers come back in the order of their requests, and an unsafe request waits for those before it", async () => {
  const { app, streams } = await exchange(GET + GET + head("DELETE http://site.test/ HTTP/1.1") + GET);
  const answer = (index) => head(`HTTP/1.1 204 Number ${index}`);
  await until(() => streams.length >= 2);
  streams[1].deliver(answer(1), { last: true });
  expect(streams).toHaveLength(2);
  streams[0].deliver(answer(0), { last: true });
  await until(() => streams.length >= 3 && app.text().includes("Number 1"));
  expect([streams.length, app.text()]).toEqual([3, answer(0) + answer(1)]);
});

test("CONNECT may follow a plain request, with its first data behind it", async () => {
  const { app, stream, streams } = await exchange(`${GET}${head("CONNECT site.test:443 HTTP/1.1")}hello`);
  app.socket.end();
  stream.deliver(OK, { last: true });
  await until(() => streams[1]?.sentEnd);
  streams[1].deliver("welcome", { last: true });
  expect(`${streams[1].written}`).toBe("hello");
  expect(`${(await app.stopped).bytes}`).toBe(`${OK}${head("HTTP/1.1 200 Connection established")}welcome`);
});

test.each([
  ["an HTTP/1.0 target", GET, "HTTP/1.0"],
  ["an HTTP/1.0 app that asks", head("GET http://site.test/ HTTP/1.0", "Proxy-Connection: Keep-Alive"), "HTTP/1.1"],
])("with %s, the app is told that its connection stays open", async (_, request, version) => {
  const { app, stream, streams } = await exchange(request);
  stream.deliver(head(`${version} 204 Fine`), { last: true });
  expect(await until(app.text)).toBe(head(`${version} 204 Fine`, "Connection: keep-alive"));
  app.socket.write(request);
  await until(() => streams[1]);
});

test("an HTTP/1.0 app gets no interim answer", async () => {
  const { app, stream } = await exchange(head("GET http://site.test/ HTTP/1.0"));
  stream.deliver(head("HTTP/1.1 103 Early Hints") + OK, { last: true });
  expect(`${(await app.stopped).bytes}`).toMatch(/^HTTP\/1.1 200 OK/);
});

const UPGRADE = ["Connection: keep-alive, Upgrade", "Upgrade: websocket"];
const ASKS_UPGRADE = head("GET http://site.test/ HTTP/1.1", HOST, ...UPGRADE, "Proxy-Authorization: Basic YTpi");

test("after an upgrade, bytes pass both ways whatever they are", async () => {
  const { app, stream, forwarded } = await exchange(`${ASKS_UPGRADE}\0early`);
  stream.deliver(`${head("HTTP/1.1 101 Switching", ...UPGRADE)}\0first`);
  await until(() => app.text().endsWith("first"));
  app.socket.end("\0late");
  await until(() => stream.sentEnd);
  stream.deliver("\0last", { last: true });
  expect(forwarded()).toBe(`${head("GET / HTTP/1.1", HOST, ...UPGRADE)}\0early\0late`);
  expect(`${(await app.stopped).bytes}`).toBe(`${head("HTTP/1.1 101 Switching", ...UPGRADE)}\0first\0last`);
});

test("after an upgrade that the target declines, the next request goes to its own host", async () => {
  const { stream, streams, forwarded } = await exchange(ASKS_UPGRADE + head("GET http://second.test/ HTTP/1.1"));
  stream.deliver(OK);
  expect((await until(() => streams[1])).target.host).toBe("second.test");
  expect(forwarded()).not.toContain("second");
});
