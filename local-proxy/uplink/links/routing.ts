/** What Linux says of its main routing table. Elsewhere, and on Android, which hides these files, nothing is known. */
import { readFileSync } from "node:fs";
import ipaddr from "ipaddr.js";
import { LITTLE_ENDIAN } from "../../../shared/net/libc.ts";

export interface Routing {
  /** The main table has a route to the server through this interface. */
  hasRoute: boolean;
  /** The interface that the main table prefers for the server. */
  preferred: string | undefined;
  /** Strict reverse-path filtering drops what comes in on any interface but the preferred one. */
  strictFilter: boolean;
}

export function readRouting(device: string, serverHost: string): Routing | undefined {
  try {
    const devices = devicesTowards(serverHost, readFileSync("/proc/net/route", "utf8"));
    const modes = ["all", device].map((name) =>
      Number(readFileSync(`/proc/sys/net/ipv4/conf/${name}/rp_filter`, "utf8")),
    );
    // The kernel takes the larger of the two settings: 0 is off, 1 strict and 2 loose.
    return { hasRoute: devices.includes(device), preferred: devices[0], strictFilter: Math.max(...modes) === 1 };
  } catch {
    return undefined;
  }
}

/** The interfaces with a route to `host`, best first, from the text of /proc/net/route. */
export function devicesTowards(host: string, table: string): string[] {
  const address = Buffer.from(ipaddr.IPv4.parse(host).toByteArray()).readUInt32BE();
  return rowsOf(table)
    .slice(1)
    .map((fields) => ({
      device: fields[0],
      network: valueOfHex(fields[1]),
      metric: Number(fields[6]),
      mask: valueOfHex(fields[7]),
    }))
    .filter(({ network, mask }) => (address & mask) >>> 0 === network)
    .sort((a, b) => b.mask - a.mask || a.metric - b.metric)
    .map(({ device }) => device);
}

/** The routers that an interface's routes lead through. */
export function gatewaysOf(device: string): string[] {
  const v4 = readRows("/proc/net/route")
    .filter((fields) => fields[0] === device && valueOfHex(fields[2]) !== 0)
    .map((fields) => ipaddr.IPv4.parse(String(valueOfHex(fields[2]))).toString());
  const v6 = readRows("/proc/net/ipv6_route")
    .filter((fields) => fields[9] === device && /[^0]/.test(fields[4]))
    .map((fields) => ipaddr.fromByteArray([...Buffer.from(fields[4], "hex")]))
    .map((address) => (address.range() === "linkLocal" ? `${address}%${device}` : `${address}`));
  return [...new Set([...v4, ...v6])];
}

function readRows(path: string): string[][] {
  try {
    return rowsOf(readFileSync(path, "utf8"));
  } catch {
    return [];
  }
}

function rowsOf(table: string): string[][] {
  return table
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/));
}

/** The kernel prints an address's bytes as one number in the machine's own order. */
function valueOfHex(hex: string): number {
  const bytes = Buffer.from(hex, "hex");
  return LITTLE_ENDIAN ? bytes.readUInt32LE() : bytes.readUInt32BE();
}
