import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { UsageError } from "../support/errors.ts";

/** One `--allow`, `--deny` or `--bypass`. A part that is left out matches everything. Plain data, so that it can go to a worker. */
export interface AddressRule {
  network?: { bytes: number[]; prefixBits: number };
  ports?: { first: number; last: number };
}

const FORMS = "Write a network (10.0.0.0/8), ports (25 or 6881-6889), or both (10.1.2.3:22, [fd00::/8]:443)";
const MAPPED_PREFIX_BITS = 96;

export function parseAddressRule(text: string): AddressRule {
  const rule = text.trim();
  const portsOnly = /^(?:\*?:)?([\d\s-]+)$/.exec(rule);
  if (portsOnly) return { ports: parsePorts(portsOnly[1]) };
  const [, network, ports] = /^\[(.*)\](?::(.*))?$/.exec(rule) ??
    /^([^:]*):([^:]*)$/.exec(rule) ?? [undefined, rule, undefined];
  return { network: parseNetwork(network), ...(ports !== undefined && { ports: parsePorts(ports) }) };
}

function parseNetwork(text: string): AddressRule["network"] {
  const [, host = "", prefix] = /^([^/%]*)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  if (!isIP(host)) throw new UsageError(`"${text}" is not an IP address or network. ${FORMS}`);
  const address = ipaddr.parse(host);
  const bytes = address.toByteArray();
  const prefixBits = prefix === undefined ? bytes.length * 8 : Number(prefix);
  if (prefixBits > bytes.length * 8) throw new UsageError(`the prefix of "${text}" is longer than its address`);
  // Destinations are judged with the mapping taken off, so a rule must lose it too.
  return address.range() === "ipv4Mapped" && prefixBits >= MAPPED_PREFIX_BITS
    ? { bytes: bytes.slice(-4), prefixBits: prefixBits - MAPPED_PREFIX_BITS }
    : { bytes, prefixBits };
}

function parsePorts(text: string): AddressRule["ports"] {
  const match = /^\s*(\d+)\s*(?:-\s*(\d+)\s*)?$/.exec(text);
  const first = Number(match?.[1]);
  const last = Number(match?.[2] ?? first);
  if (first >= 1 && first <= last && last <= 65_535) return { first, last };
  throw new UsageError(`"${text}" is not a port or a rising range of ports from 1 to 65535. ${FORMS}`);
}

export function ruleMatches(
  { network, ports }: AddressRule,
  address: ipaddr.IPv4 | ipaddr.IPv6,
  port: number,
): boolean {
  if (ports && (port < ports.first || port > ports.last)) return false;
  if (!network) return true;
  const base = ipaddr.fromByteArray(network.bytes);
  return base.kind() === address.kind() && address.match(base, network.prefixBits);
}
