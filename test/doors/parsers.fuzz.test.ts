import fc from "fast-check";
import ipaddr from "ipaddr.js";
import { SocksClient } from "socks";
import { expect, test } from "vitest";
import { parseForward } from "../../local-proxy/doors/forward-spec.ts";
import { endToEnd, parseField } from "../../local-proxy/doors/http/fields.ts";
import { parseBasicCredentials } from "../../local-proxy/doors/http/request.ts";
import { parseAuthority, parseProxiedUrl } from "../../local-proxy/doors/http/urls.ts";
import { parseSocks4Request } from "../../local-proxy/doors/socks4.ts";
import { datagramHeader, parseDatagram } from "../../local-proxy/doors/socks5-messages.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { fuzz } from "../support/fuzz.ts";
import { socks4aRequest } from "../support/socks-bytes.ts";

const port = fc.integer({ min: 1, max: 65_535 });
const ipv6 = fc
  .uint8Array({ minLength: 15, maxLength: 15 })
  .map((bytes) => `${ipaddr.fromByteArray([0x20, ...bytes])}`);
const endpoint = fc.record({ host: fc.oneof(fc.domain(), fc.ipV4(), ipv6), port }, { noNullPrototype: true });
/** Small values are the ones that mean something in SOCKS. */
const noise = fc
  .array(fc.oneof(fc.nat(5), fc.nat(255)), { maxLength: 600, size: "medium" })
  .map((bytes) => Buffer.from(bytes));
const pieces = fc.constantFrom(
  ":",
  "[",
  "]",
  "::1",
  "/",
  "@",
  "?",
  "#",
  " ",
  "\r\n",
  "\0",
  "a.b",
  "80",
  "99999",
  "é",
  "\u{1f600}",
);
const text = fc.string({ unit: pieces });

function expectUsable(target) {
  expect(target.host).toMatch(/^[^\s\0]{1,255}$/);
  expect(target.port).toBeLessThan(65_536);
}

test("datagrams agree with the socks package in both directions", () =>
  fuzz(
    fc.property(endpoint, noise, (peer, data) => {
      const theirs = SocksClient.createUDPFrame({ remoteHost: peer, data });
      expect(parseDatagram(theirs)).toEqual({ peer, payload: data });
      expect(Buffer.concat([datagramHeader(peer), data])).toEqual(theirs);
    }),
  ));

test("any bytes are dropped, or read as a datagram with a usable destination", () =>
  fuzz(
    fc.property(fc.nat(5), noise, (type, rest) => {
      expect(parseDatagram(rest.subarray(0, 6))).toBeUndefined();
      const datagram = parseDatagram(Buffer.concat([Buffer.of(0, 0, 0, type), rest]));
      if (datagram) expectUsable(datagram.peer);
    }),
  ));

test("a SOCKS4a request is incomplete until its last byte, and takes nothing after it", () =>
  fuzz(
    fc.property(endpoint, fc.string(), noise, fc.nat(), (target, user, after, cut) => {
      const request = socks4aRequest(target, user);
      expect(parseSocks4Request(request.subarray(0, cut % request.length))).toBe("incomplete");
      expect(parseSocks4Request(Buffer.concat([request, after]))).toEqual({
        command: 1,
        target,
        length: request.length,
      });
    }),
  ));

test("no bytes keep a SOCKS4 request incomplete past its longest form", () =>
  fuzz(
    fc.property(noise, fc.nat(255), (start, filler) => {
      const bytes = Buffer.concat([start, Buffer.alloc(520, filler)]).subarray(0, 520);
      expect(parseSocks4Request(bytes)).not.toBe("incomplete");
    }),
  ));

test("a proxied URL gives back its target and its path unchanged", () =>
  fuzz(
    fc.property(endpoint, fc.webPath(), fc.webQueryParameters(), (target, folder, query) => {
      const [authority, path] = [formatHostPort(target), `/${folder}?${query}`];
      expect(parseAuthority(authority)).toEqual(target);
      expect(parseProxiedUrl(`http://${authority}${path}`)).toEqual({ target, authority, path });
    }),
  ));

test("any URL is refused, or has a usable target and a path that cannot break a request line", () =>
  fuzz(
    fc.property(text, (rest) => {
      const url = parseProxiedUrl(`http://${rest}`);
      if (!url) return;
      expectUsable(url.target);
      expect(`${url.authority}${url.path}`).toMatch(/^[^ \r\n\0]+$/);
    }),
    2000,
  ));

test("Basic credentials come back as they were given", () =>
  fuzz(
    fc.property(text, text, (name, password) => {
      const user = name.replaceAll(":", "");
      const header = `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
      expect(parseBasicCredentials(header)).toEqual({ user, password });
      expect(parseBasicCredentials(password)).toBeUndefined();
    }),
  ));

test("whatever Connection names, the body's length is relayed and the proxy's password is not", () =>
  fuzz(
    fc.property(fc.array(fc.mixedCase(fc.constantFrom("content-length", "x-hop", "close", " "))), (tokens) => {
      const lines = ["Content-Length: 5", `Connection: ${tokens.join(", ")}`, "PROXY-Authorization: x", "X-Hop: te"];
      const hop = tokens.some((token) => token.toLowerCase() === "x-hop");
      const relayed = endToEnd(lines.map(parseField)).map(({ line }) => line);
      expect(relayed).toEqual(["Content-Length: 5", ...(hop ? [] : ["X-Hop: te"])]);
    }),
  ));

test("a forward reads back as it was written", () =>
  fuzz(
    fc.property(endpoint, endpoint, (listen, target) => {
      const written = `${formatHostPort(listen)}:${formatHostPort(target)}`;
      expect(parseForward(written, "udp")).toEqual({ protocol: "udp", listen, target });
    }),
  ));

test("any text is a usable forward or a usage error", () =>
  fuzz(
    fc.property(fc.array(text, { minLength: 2, maxLength: 5 }), (fields) => {
      try {
        expectUsable(parseForward(fields.join(":"), "tcp").target);
      } catch (error) {
        expect(error).toBeInstanceOf(UsageError);
      }
    }),
  ));
