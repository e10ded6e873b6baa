import { expect, test } from "vitest";
import { answerTo, exchange, GET, head } from "./http-app.ts";
import { scriptedProxy } from "./scripted-tunnel.ts";

const CHUNKED = "Transfer-Encoding: chunked";

/** Headers over which two parsers could disagree, each with what plait says of it. */
const AMBIGUOUS = [
  [["Content-Length: 1", CHUNKED], "both given"],
  [["Content-Length: 1", "Content-Length: 2"], "given twice"],
  [["Content-Length: 1", "content-length: 1"], "given twice"],
  ...["1, 1", "+1", "-1", "0x1", "1e1", "", "1\xa0", "9007199254740993"].map((text) => [
    [`Content-Length: ${text}`],
    "not a number",
  ]),
  ...["", "chunked, chunked", "chunked, gzip", "chunked;a=b", "chunked\xa0", '"chunked"', "chunked,"].map((text) => [
    [`Transfer-Encoding: ${text}`],
    "Transfer-Encoding",
  ]),
  [["Content-Length : 1"], "no valid name"],
  [["no colon"], "no valid name"],
  [["X: y", ` ${CHUNKED}`], "folded"],
  [[`X: y\r${CHUNKED}`], "bare CR"],
  [[`X: y\n${CHUNKED}`], "bare LF"],
  [["X: \0"], "control character"],
];

const BAD_CHUNKS = [
  ...["", "-1", "0x1", "1 ", " 1", "g", "1;", '1;a="', "20000000000000"].map((line) => [`${line}\r\n`, "size line"]),
  ["1\na\r\n", "bare LF"],
  ["1;a\rb\r\n", "bare CR"],
  ["1\r\nab\r\n", "longer than its size"],
  ["1\r\na\n", "bare LF"],
  ["0\r\nGET / HTTP/1.1\r\n\r\n", "no valid name"],
];

async function expectRefusal(request, fault) {
  const { port, streams } = await scriptedProxy();
  const answer = await answerTo(port, request);
  expect(answer).toMatch(/^HTTP\/1.1 400 /);
  expect(answer).toContain(fault);
  return streams;
}

test.each([
  ...AMBIGUOUS,
  [["Transfer-Encoding: gzip"], "does not end in chunked"],
  [["Host: site.test", "Host: other.test"], "Host is given twice"],
])("a request with %j is refused, and reaches no target", async (headers, fault) => {
  expect(await expectRefusal(head("PUT http://site.test/ HTTP/1.1", ...headers), fault)).toEqual([]);
});

test.each([
  [head("GET https://site.test/ HTTP/1.1"), "needs CONNECT"],
  [head("GET ftp://site.test/ HTTP/1.1"), "Only http://"],
  [head("GET http://ada@site.test/ HTTP/1.1"), "no user"],
  [head("GET http://site.test:0/ HTTP/1.1"), "http://HOST:PORT"],
  [head("GET / HTTP/1.1"), "a proxy, not a site"],
  [head("GET http://site.test/a b HTTP/1.1"), "request line"],
  [head("PRI * HTTP/2.0"), "request line"],
  [head("PUT http://site.test/ HTTP/1.0", CHUNKED), "HTTP/1.0 has no"],
  ["\x16\x03\x01", "control character"],
])("the request %j is refused with its cause", async (request, fault) => {
  expect(await expectRefusal(request, fault)).toEqual([]);
});

test.each(BAD_CHUNKS)("the request body %j is refused, and its stream is reset", async (body, fault) => {
  const [stream] = await expectRefusal(head("PUT http://site.test/ HTTP/1.1", CHUNKED) + body + GET, fault);
  expect(stream.resetWith).toBe("aborted");
  expect(`${stream.written}`).not.toContain("GET");
});

test.each(AMBIGUOUS)("an answer with %j becomes a 502", async (headers, fault) => {
  const { app, stream } = await exchange(GET);
  stream.deliver(head("HTTP/1.1 200 OK", ...headers));
  expect(`${(await app.stopped).bytes}`).toMatch(new RegExp(`^HTTP/1.1 502 .*${fault}`, "s"));
  expect(stream.resetWith).toBe("aborted");
});

test.each(BAD_CHUNKS)("the answer body %j resets the app", async (body) => {
  const { app, stream } = await exchange(GET);
  stream.deliver(head("HTTP/1.1 200 OK", CHUNKED) + body);
  expect((await app.stopped).how).toBe("ECONNRESET");
});

test("nothing follows an HTTP/1.0 answer that has chunks", async () => {
  const { app, stream } = await exchange(GET);
  stream.deliver(`${head("HTTP/1.0 200 OK", CHUNKED)}0\r\n\r\n`);
  expect(`${(await app.stopped).bytes}`).toBe(`${head("HTTP/1.0 200 OK", CHUNKED, "Connection: close")}0\r\n\r\n`);
});

test.each(["Content-Length: 9", CHUNKED])("an interim answer with %s becomes a 502", async (header) => {
  const { app, stream } = await exchange(GET);
  stream.deliver(head("HTTP/1.1 199 Wait", header) + head("HTTP/1.1 204 Done"));
  app.socket.end();
  expect(`${(await app.stopped).bytes}`).toMatch(/^HTTP\/1.1 502 .*declares a body/s);
});

test("a target cannot switch protocols unasked", async () => {
  const { app, stream } = await exchange(GET);
  stream.deliver(head("HTTP/1.1 101 Switching", "Connection: upgrade", "Upgrade: websocket"));
  expect(`${(await app.stopped).bytes}`).toMatch(/^HTTP\/1.1 502 .*No upgrade was asked for/s);
});

test("a target cannot answer for the next one", async () => {
  const { app, stream } = await exchange(GET);
  app.socket.end();
  stream.deliver(head("HTTP/1.1 204 Mine") + head("HTTP/1.1 204 Forged"));
  expect(`${(await app.stopped).bytes}`).toBe(head("HTTP/1.1 204 Mine"));
  expect(stream.resetWith).toBe("aborted");
});

test("a refusal waits for the answers before it, and has no body for HEAD", async () => {
  const { app, stream } = await exchange(GET + head("HEAD / HTTP/1.1"));
  stream.deliver(head("HTTP/1.1 204 First"));
  expect(`${(await app.stopped).bytes}`).toMatch(/^HTTP\/1.1 204 First\r\n\r\nHTTP\/1.1 400 .*close\r\n\r\n$/s);
});
