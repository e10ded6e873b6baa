import { readFileSync } from "node:fs";
import { now } from "../../shared/net/clock.ts";
import { localAddresses } from "../listen/addresses.ts";

const REREAD_MS = 5000;
/** A route to 2000::/3 leads as far as the default one. */
const MAX_PREFIX_BITS = 3;
const RTF_REJECT = 0x200;

let last = { readAt: Number.NEGATIVE_INFINITY, hasIpv6: false };

/** Whether this machine has an address and a route for the IPv6 internet. A private address counts: it may be translated. */
export function hasIpv6(): boolean {
  if (now() - last.readAt >= REREAD_MS) {
    const hasAddress = localAddresses()?.some((address) => /^([23]|f[cd])\w{2,3}:/.test(address)) ?? true;
    last = { readAt: now(), hasIpv6: hasAddress && mayHaveRoute() };
  }
  return last.hasIpv6;
}

/** Only Linux says. */
function mayHaveRoute(): boolean {
  try {
    return readFileSync("/proc/net/ipv6_route", "latin1")
      .split("\n")
      .map((line) => line.split(/\s+/).map((field) => Number.parseInt(field, 16)))
      .some((fields) => fields[1] <= MAX_PREFIX_BITS && !(fields[8] & RTF_REJECT));
  } catch {
    return true;
  }
}
