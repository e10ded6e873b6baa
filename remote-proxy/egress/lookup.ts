/**
 * Name resolution that one user cannot hold up for the others. `dns.lookup` would put everyone in one queue for two
 * threads, so we read the hosts file ourselves and ask DNS through c-ares, which needs no thread.
 */
import { lookup, Resolver } from "node:dns/promises";
import { readFileSync, statSync } from "node:fs";
import { isIP } from "node:net";
import { isOutOfDescriptors } from "../../shared/net/descriptors.ts";
import { errorCode } from "../../shared/support/errors.ts";
import type { DescriptorShare } from "../users/descriptors.ts";

/** Gives the IP addresses of a lower-case ASCII name: none if it has none, or if DNS fails. May throw NoDescriptors. */
export type Lookup = (name: string, events?: LookupEvents) => Promise<string[]>;

export interface LookupEvents {
  /** One family's addresses, to begin with while the other's are awaited. At most once. */
  onEarly(addresses: string[]): void;
  /** One family got no answer, so the name may have more addresses than the result. */
  onUnanswered(): void;
}

export class NoDescriptors extends Error {}

export interface LookupSources {
  hostsFile?: string;
  /** In place of the system's name servers. */
  servers?: string[];
  /** Pays for the sockets. */
  descriptors?: DescriptorShare;
}

const HOSTS_FILE =
  process.platform === "win32" ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts` : "/etc/hosts";
const QUERY = { timeout: 2000, tries: 3 };
/** RFC 8305, section 3: how long the other family's answer waits for the preferred one's, which here is IPv4. */
const RESOLUTION_DELAY_MS = 50;
/** Some name servers never answer for AAAA. Once there are IPv4 addresses, it gets time to be asked once more. */
const IPV6_PATIENCE_MS = 3000;
/** UDP, and TCP for a long answer. */
const SOCKETS_PER_SERVER = 2;
const NO_SUCH_ADDRESS = ["ENODATA", "ENOTFOUND"];

/** Make one for each user. */
export function createLookup(sources: LookupSources = {}): Lookup {
  let systemQueue: Promise<string[]> = Promise.resolve([]);
  return async (name, events) => {
    // The hosts file and resolv.conf would seem empty, and the name would go to the wrong place or not exist.
    if (isOutOfDescriptors()) throw new NoDescriptors();
    const bare = name.replace(/\.$/, "");
    const listed = hostsIn(sources.hostsFile ?? HOSTS_FILE).get(bare);
    if (listed) return listed;
    if (/(^|\.)localhost$/.test(bare)) return ["127.0.0.1", "::1"];
    if (name.includes(".") && !bare.endsWith(".local")) return askDns(bare, sources, events);
    // Search domains and mDNS are the system's to know. A user gets one of its threads at most.
    systemQueue = systemQueue.then(() => askSystem(name));
    return systemQueue;
  };
}

async function askDns(name: string, { servers, descriptors }: LookupSources, events?: LookupEvents): Promise<string[]> {
  // A resolver of its own can be cancelled, and sees the present resolv.conf.
  const resolver = new Resolver(QUERY);
  if (servers) resolver.setServers(servers);
  const release = descriptors?.take(SOCKETS_PER_SERVER * resolver.getServers().length);
  if (descriptors && !release) throw new NoDescriptors();
  const [ipv4, ipv6] = [resolver.resolve4(name), resolver.resolve6(name)].map((asked) =>
    asked.catch((error): string[] => {
      if (!NO_SUCH_ADDRESS.includes(errorCode(error) ?? "")) events?.onUnanswered();
      return [];
    }),
  );

  let timer: NodeJS.Timeout | undefined;
  const first = await Promise.race([ipv4, ipv6]);
  if (first.length > 0 && isIP(first[0]) === 4) {
    events?.onEarly(first);
    timer = setTimeout(() => resolver.cancel(), IPV6_PATIENCE_MS);
  } else if (first.length > 0) timer = setTimeout(() => events?.onEarly(first), RESOLUTION_DELAY_MS);
  const found = await Promise.all([ipv4, ipv6]);
  clearTimeout(timer);
  release?.();
  return found.flat();
}

async function askSystem(name: string): Promise<string[]> {
  const found = await lookup(name, { all: true }).catch(() => []);
  return found.map(({ address }) => address);
}

let hosts: { stamp: string; addresses: Map<string, string[]> } | undefined;

function hostsIn(path: string): Map<string, string[]> {
  try {
    const { mtimeMs, size } = statSync(path);
    const stamp = `${path} ${mtimeMs} ${size}`;
    if (hosts?.stamp !== stamp) hosts = { stamp, addresses: parseHosts(readFileSync(path, "latin1")) };
    return hosts.addresses;
  } catch {
    return new Map();
  }
}

function parseHosts(text: string): Map<string, string[]> {
  const addresses = new Map<string, string[]>();
  for (const line of text.toLowerCase().split("\n")) {
    const [address, ...names] = line.split("#")[0].trim().split(/\s+/);
    if (!isIP(address)) continue;
    for (const name of names) addresses.set(name, [...(addresses.get(name) ?? []), address]);
  }
  return addresses;
}
