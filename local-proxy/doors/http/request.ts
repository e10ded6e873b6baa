/** What the proxy makes of a request's head: where it goes, what goes there, and what may follow it. */
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import type { Credentials } from "../door.ts";
import { endToEnd, type Field, listOf, parseField, valuesOf } from "./fields.ts";
import { declaredFraming, type Framing } from "./framing.ts";
import { formatHead, type Head } from "./head.ts";
import { Malformed, type Refusal, Refused } from "./refusals.ts";
import { HTTP_PORT, type ProxiedUrl, parseAuthority, parseProxiedUrl } from "./urls.ts";

const BAD_AUTHORITY: Refusal = [400, "CONNECT needs HOST:PORT."];
const BAD_URL: Refusal = [400, "The URL must start with http://HOST or http://HOST:PORT, in ASCII and with no user."];
const NEEDS_CONNECT: Refusal = [400, "An https:// URL needs CONNECT, as plait speaks no TLS. Set the app to tunnel."];
const OTHER_SCHEME: Refusal = [400, "Only http:// URLs are relayed. For others, use CONNECT or SOCKS."];
const NOT_PROXIED: Refusal = [400, "This port is a proxy, not a site. Put it in your app's proxy settings."];
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "TRACE"];

export interface ConnectRequest {
  kind: "connect";
  target: Endpoint;
  credentials?: Credentials;
}

export interface PlainRequest {
  kind: "plain";
  target: Endpoint;
  credentials?: Credentials;
  method: string;
  /** As the target gets it. */
  head: Buffer;
  framing: Framing;
  isHttp10: boolean;
  /** The app may send another request on this connection. */
  persists: boolean;
  /** It may be under way beside others of its kind (RFC 9112, section 9.3.2). */
  isSafe: boolean;
  asksUpgrade: boolean;
  expectsContinue: boolean;
}

export function parseRequest({ parts: [method, address, version], fields }: Head): ConnectRequest | PlainRequest {
  const credentials = parseBasicCredentials(valuesOf(fields, "proxy-authorization")[0]);
  if (method === "CONNECT") {
    const target = parseAuthority(address);
    if (!target) throw new Refused(BAD_AUTHORITY);
    return { kind: "connect", target, credentials };
  }
  const url = parseProxiedUrl(address, method);
  if (!url) throw new Refused(faultOf(address));
  const framing = declaredFraming(fields) ?? 0;
  const isHttp10 = version === "HTTP/1.0";
  if (framing === "close") throw new Malformed("Transfer-Encoding does not end in chunked");
  if (framing === "chunked" && isHttp10) throw new Malformed("HTTP/1.0 has no Transfer-Encoding");

  const options = [...listOf(fields, "connection"), ...listOf(fields, "proxy-connection")];
  const asksUpgrade =
    !isHttp10 && listOf(fields, "connection").includes("upgrade") && valuesOf(fields, "upgrade").length > 0;
  const relayed = withHost(endToEnd(fields, asksUpgrade), url);
  return {
    kind: "plain",
    target: url.target,
    credentials,
    method,
    head: formatHead(`${method} ${url.path} ${version}`, relayed, asksUpgrade ? undefined : "close"),
    framing,
    isHttp10,
    persists: !options.includes("close") && (!isHttp10 || options.includes("keep-alive")),
    isSafe: SAFE_METHODS.includes(method) && framing === 0 && !asksUpgrade,
    asksUpgrade,
    expectsContinue: listOf(fields, "expect").includes("100-continue"),
  };
}

function faultOf(address: string): Refusal {
  const scheme = /^([a-z][a-z\d+.-]*):\/\//i.exec(address)?.[1].toLowerCase();
  if (!scheme) return NOT_PROXIED;
  return scheme === "http" ? BAD_URL : scheme === "https" ? NEEDS_CONNECT : OTHER_SCHEME;
}

/** The URL overrules Host (RFC 9112, section 3.2.2). One that agrees with it stays as it was written. */
function withHost(fields: Field[], { authority, target }: ProxiedUrl): Field[] {
  const [given, ...others] = valuesOf(fields, "host");
  if (others.length > 0) throw new Malformed("Host is given twice");
  const named = parseAuthority(given ?? "", HTTP_PORT);
  if (named?.host.toLowerCase() === target.host.toLowerCase() && named.port === target.port) return fields;
  return [parseField(`Host: ${authority}`), ...fields.filter(({ name }) => name !== "host")];
}

export function parseBasicCredentials(header = ""): Credentials | undefined {
  const decoded = Buffer.from(/^basic +(\S+)$/i.exec(header)?.[1] ?? "", "base64").toString();
  const colon = decoded.indexOf(":");
  return colon < 0 ? undefined : { user: decoded.slice(0, colon), password: decoded.slice(colon + 1) };
}
