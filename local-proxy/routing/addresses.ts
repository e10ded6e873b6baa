import { isIP } from "node:net";
import dns from "dns-packet";
import ipaddr from "ipaddr.js";

export type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** The ranges, as ipaddr.js names them, whose addresses mean another machine on each network. */
export const PRIVATE_RANGES: readonly string[] = ["private", "uniqueLocal", "linkLocal", "carrierGradeNat"];

/** Undefined for a name. An IPv4 address loses any IPv6 mapping. */
export function addressOf(host: string): Address | undefined {
  const [bare] = host.replace(/^\[(.*)\]$/, "$1").split("%");
  return isIP(bare) && ipaddr.isValid(bare) ? ipaddr.process(bare) : undefined;
}

/** The addresses in a DNS answer, each good for as long as all the records that led to it. None if it is malformed. */
export function addressesIn(answer: Buffer): { addresses: string[]; ttlMs: number } {
  const addresses: string[] = [];
  let ttlMs = Number.POSITIVE_INFINITY;
  for (const record of recordsIn(answer)) {
    if (record.type !== "A" && record.type !== "AAAA" && record.type !== "CNAME") continue;
    ttlMs = Math.min(ttlMs, (record.ttl ?? 0) * 1000);
    const address = record.type === "CNAME" ? undefined : addressOf(record.data);
    if (address) addresses.push(address.toString());
  }
  return { addresses, ttlMs };
}

function recordsIn(answer: Buffer): dns.Answer[] {
  try {
    return dns.decode(answer).answers ?? [];
  } catch {
    return [];
  }
}
