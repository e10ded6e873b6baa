/** The server's resolver knows its private network. Clients that may not go there are not told of it. */
import { isIP } from "node:net";
import { type Query, Rcode } from "../../shared/net/dns-message.ts";
import type { EgressPolicy } from "../egress/policy.ts";

const INTERNET_CLASS = 1;
/** IXFR and AXFR, which a name server may grant to this machine's address. */
const ZONE_TRANSFERS = [251, 252];
/** NS, SOA, DS and DNSKEY: what a validating resolver asks of a top-level domain. */
const DELEGATION_TYPES = [2, 6, 43, 48];
const PRIVATE_ZONES = /(^|\.)(internal|intranet|private|corp|home|lan|local|localdomain|consul|home\.arpa)$/;

/** The rcode for a query that must not be passed on. */
export function refusalOf({ name, type, class: kind }: Query, policy: EgressPolicy): number | undefined {
  if (kind !== INTERNET_CLASS || ZONE_TRANSFERS.includes(type)) return Rcode.refused;
  const address = addressBehind(name);
  if (address) return policy.permitEcho(address) ? undefined : Rcode.nameError;
  const isPrivate = PRIVATE_ZONES.test(name) || !(name.includes(".") || DELEGATION_TYPES.includes(type));
  return isPrivate && !policy.allowsPrivate ? Rcode.nameError : undefined;
}

/** The address whose reverse name this is. */
function addressBehind(name: string): string | undefined {
  const [, digits = "", zone] = /^(.*)\.(in-addr|ip6)\.arpa$/.exec(name) ?? [];
  const parts = digits.split(".").reverse();
  // Some name servers read 010 as 10.
  const address = zone === "ip6" ? parts.join("").replace(/(.{4})(?!$)/g, "$1:") : parts.map(Number).join(".");
  return isIP(address) ? address : undefined;
}
