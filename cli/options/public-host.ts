import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { PRIVATE_RANGES } from "../../local-proxy/routing/addresses.ts";

const LABEL = /^[\p{L}\p{N}_]([\p{L}\p{N}_-]{0,61}[\p{L}\p{N}_])?$/u;
/** The system's resolver reads 198.51.100 as 198.51.0.100, and 010 as 8. No top-level domain is a number. */
const ENDS_IN_NUMBER = /(^|\.)(\d+|0x[0-9a-f]*)\.?$/i;
const NOBODYS: Record<string, string> = {
  unspecified: "is for listening on, and nobody can dial it",
  broadcast: "is a broadcast address",
  multicast: "is a multicast address",
};

/** Why clients cannot be told to dial this host, if they cannot. Such a mistake would show only on their machines. */
export function faultOfPublicHost(host: string): string | undefined {
  const range = rangeOf(host);
  const fault = range === undefined ? faultOfName(host) : NOBODYS[range];
  return fault && `"${host}" ${fault}. Give the name or address at which clients reach this server`;
}

/** From where alone the host can be reached, if not from everywhere. */
export function reachOf(host: string): string | undefined {
  const range = host.toLowerCase() === "localhost" ? "loopback" : (rangeOf(host) ?? "");
  if (range === "loopback") return "this machine";
  return PRIVATE_RANGES.includes(range) ? "the server's own network" : undefined;
}

function rangeOf(host: string): string | undefined {
  return isIP(host) ? ipaddr.process(host.replace(/%.*/, "")).range() : undefined;
}

function faultOfName(host: string): string | undefined {
  if (ENDS_IN_NUMBER.test(host)) return "is not an IPv4 address, which is four numbers from 0 to 255";
  const labels = host.replace(/\.$/, "").split(".");
  return labels.every((label) => LABEL.test(label)) ? undefined : "is not a host name: look at its dots and hyphens";
}
