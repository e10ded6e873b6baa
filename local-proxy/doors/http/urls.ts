import { isIPv6 } from "node:net";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import { isHostName } from "../door.ts";

export const HTTP_PORT = 80;

/** `HOST:PORT` or `[IPV6]:PORT`, as CONNECT and URLs write it: in ASCII. */
export function parseAuthority(text: string, defaultPort?: number): Endpoint | undefined {
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^:@/[\]\x80-\xff]+))(?::(\d{0,5}))?$/.exec(text) ?? [];
  const host = bracketed && isIPv6(bracketed) ? bracketed : plain;
  const port = digits ? Number(digits) : defaultPort;
  return host && isHostName(host) && port && port <= 65_535 ? { host, port } : undefined;
}

export interface ProxiedUrl {
  target: Endpoint;
  authority: string;
  /** With its query, as it goes in the request line. */
  path: string;
}

/** Not `new URL`, which rewrites paths: RFC 9110, section 7.7, forbids a proxy to. */
export function parseProxiedUrl(url: string, method = "GET"): ProxiedUrl | undefined {
  const [, authority = "", rest = ""] = /^http:\/\/([^/?#]+)([/?#][!-\xff]*)?$/i.exec(url) ?? [];
  const target = parseAuthority(authority, HTTP_PORT);
  // This asks about the server as a whole (RFC 9112, section 3.2.4).
  if (method === "OPTIONS" && rest === "") return target && { target, authority, path: "*" };
  return target && { target, authority, path: rest.startsWith("/") ? rest : `/${rest}` };
}
