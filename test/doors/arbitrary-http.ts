/** Valid HTTP/1 messages, from the grammar of RFC 9110 and 9112. Text is Latin-1, so that a character is a byte. */
import fc from "fast-check";
import { GET, head, utf8 } from "./http-app.ts";

const range = (min, max) => fc.integer({ min, max }).map((code) => String.fromCharCode(code));
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(""));
const repeated = (unit, maxLength) => fc.array(unit, { maxLength }).map((texts) => texts.join(""));
const maybe = (part) => fc.oneof(fc.constant(""), part);

const token = fc.stringMatching(/^[!#$%&'*+.^_`|~\w-]{1,8}$/);
const space = fc.constantFrom("", " ", "\t", "  ");
const text = repeated(fc.oneof(range(0x20, 0x7e), range(0x80, 0xff), fc.constantFrom("\t", utf8("日本"))), 12);
const data = repeated(
  fc.oneof(
    { weight: 20, arbitrary: range(0, 0xff) },
    { weight: 8, arbitrary: fc.constantFrom("\r\n", "0\r\n\r\n", GET, head("HTTP/1.1 200 OK")) },
    { weight: 1, arbitrary: fc.constant("long".repeat(20_000)) },
  ),
  8,
);

/** Node's own parser and writer treat each of these in a way of its own. */
const KNOWN_NAMES = ["Content-Disposition", "Location", "Cookie", "Set-Cookie", "Date", "Trailer", "Authorization"];
const name = fc.oneof(fc.mixedCase(fc.constantFrom(...KNOWN_NAMES)), joined(fc.constant("x"), token));
const fieldNamed = (name, value) => joined(name, fc.constant(":"), space, value, space);
const fields = fc.array(fieldNamed(name, text), { maxLength: 5 });
const hopLines = fc.constantFrom(
  ["Keep-Alive: timeout=5"],
  ["proxy-connection: keep-alive"],
  ["Proxy-Authorization: Basic YTpi"],
  ["Proxy-Authenticate: Basic"],
  ["TE: trailers", "Connection: te"],
  ["Upgrade: h2c"],
  ["Hop: 1", "CONNECTION: keep-alive ,hop"],
);

const quoted = text.map((inner) => `"${inner.replace(/["\\]/g, "\\$&")}"`);
const value = joined(space, fc.constant("="), space, fc.oneof(token, quoted));
const extensions = repeated(joined(space, fc.constant(";"), space, token, maybe(value)), 2);
const chunkLine = (size) => joined(maybe(fc.constant("00")), fc.mixedCase(fc.constant(size.toString(16))), extensions);
const chunk = data.filter(Boolean).chain((bytes) => joined(chunkLine(bytes.length), fc.constant(`\r\n${bytes}\r\n`)));
const lastChunk = fc.tuple(chunkLine(0), fields).map(([line, trailers]) => head(line, ...trailers));
const framedBy = (name, value, body) =>
  fc.record({ lines: fc.tuple(fieldNamed(fc.mixedCase(fc.constant(name)), value)), body });

const NO_BODY = fc.constant({ lines: [], body: "" });
const SIZED = data.chain((body) =>
  framedBy("content-length", joined(maybe(fc.constant("0")), fc.constant(body.length)), fc.constant(body)),
);
const CODINGS = fc.constantFrom("chunked", "Chunked", "gzip ,chunked");
const CHUNKED = framedBy("transfer-encoding", CODINGS, joined(repeated(chunk, 3), lastChunk));
const UNTIL_CLOSE = data.map((body) => ({ lines: [], body, closes: true }));

const shuffled = (lines) => fc.shuffledSubarray(lines, { minLength: lines.length });

/** `bare` has no hop-by-hop headers. `dressed` is the same, with some among the others. */
function message(startLine, content, own = []) {
  return fc.tuple(startLine, content, fields, fc.array(hopLines, { maxLength: 3 })).chain(([start, body, some, hops]) =>
    shuffled([...own, ...body.lines, ...some, ...hops.flat()]).map((lines) => ({
      bare: head(start, ...lines.filter((line) => !hops.flat().includes(line))) + body.body,
      dressed: head(start, ...lines) + body.body,
      bodyBytes: body.body.length,
      closes: body.closes,
    })),
  );
}

const statusLine = (version, code) => joined(fc.constant(`${version} `), code, maybe(joined(fc.constant(" "), text)));
const method = fc.oneof(fc.constantFrom("GET", "HEAD", "POST", "OPTIONS"), joined(fc.constant("M"), token));
const path = joined(fc.constant("/"), repeated(fc.oneof(range(0x24, 0x7e), range(0x80, 0xff)), 12));
const version = fc.oneof({ weight: 4, arbitrary: fc.constant("HTTP/1.1") }, fc.constant("HTTP/1.0"));
const finalCode = fc.oneof(fc.constantFrom(200, 204, 304), fc.integer({ min: 200, max: 599 }));

/** A request to `authority` and all that its target answers. Only the `dressed` request has a whole URL. */
export function arbitraryExchange(authority) {
  return fc.tuple(method, path, version, version, finalCode).chain(([method, path, asked, answered, code]) => {
    const isOld = asked === "HTTP/1.0";
    const own = [`Host: ${authority}`];
    const content = fc.oneof(NO_BODY, SIZED, ...(isOld ? [] : [CHUNKED]));
    const request = message(fc.constant(`${method} ${path} ${asked}`), content, own).map((one) => ({
      ...one,
      dressed: one.dressed.replace(" /", ` http://${authority}/`),
    }));
    const framed = fc.oneof(SIZED, UNTIL_CLOSE, ...(isOld || answered === "HTTP/1.0" ? [] : [CHUNKED]));
    const isBodiless = method === "HEAD" || code === 204 || code === 304;
    const body = isBodiless ? framed.map(({ lines }) => ({ lines, body: "" })) : framed;
    const interim = message(statusLine("HTTP/1.1", fc.constantFrom(100, 102, 103, 199)), NO_BODY);
    const interims = fc.array(interim, { maxLength: isOld ? 0 : 2 });
    const final = message(statusLine(answered, fc.constant(code)), body);
    return fc.tuple(request, interims, final).map(([request, interims, final]) => ({
      request,
      answer: {
        bare: [...interims, final].map(({ bare }) => bare).join(""),
        dressed: [...interims, final].map(({ dressed }) => dressed).join(""),
      },
      closes: Boolean(final.closes),
      mayBeLast: isOld || Boolean(final.closes),
    }));
  });
}
