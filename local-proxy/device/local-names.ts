/** Names that only the local networks know. They go neither to the server nor to a public resolver. */

import { networkInterfaces } from "node:os";
import ipaddr from "ipaddr.js";
import { DnsExchange } from "../../shared/net/dns-exchange.ts";
import { DNS_PORT, emptyAnswer, isConclusive, type Query, Rcode, rcodeOf } from "../../shared/net/dns-message.ts";
import { wildcardFor } from "../../shared/net/wildcard.ts";
import { PRIVATE_RANGES } from "../routing/addresses.ts";
import { resolversOf } from "../uplink/dns/link-lookup.ts";
import type { Link } from "../uplink/links/link.ts";
import { TUN } from "./system/names.ts";

const ADDRESS_TYPES = [1, 28];
const LOCAL_DOMAINS = /(^|\.)(local|lan|home\.arpa)$/;
/** The reverse zones of private and link-local addresses (RFC 6303). */
const LOCAL_REVERSE = /(^|\.)((10|168\.192|254\.169|(1[6-9]|2\d|3[01])\.172)\.in-addr|(d|[89ab]\.e)\.f\.ip6)\.arpa$/;
const MAX_RESOLVERS = 4;
/** How long the others have to know a name that one has denied. */
const SECOND_OPINION_MS = 500;

/** A name with no dot is a host of the local network, unless it is asked about as a zone, as DNSSEC does. */
export function isLocalName({ name, type }: Pick<Query, "name" | "type">): boolean {
  return LOCAL_DOMAINS.test(name) || LOCAL_REVERSE.test(name) || (!name.includes(".") && ADDRESS_TYPES.includes(type));
}

/** Asks the resolver that the app chose if that is a local one, and otherwise those of every link's network. */
export async function resolveLocally(
  query: Query,
  askedAt: string,
  links: readonly Link[],
): Promise<Buffer | undefined> {
  const [chosen] = localAmong([askedAt]);
  const hosts = chosen ? [chosen] : localAmong(links.flatMap(resolversOf)).slice(0, MAX_RESOLVERS);
  return hosts.length > 0 ? askAll(query, hosts) : emptyAnswer(query, Rcode.nameError);
}

/** Leaves out this machine, whose own resolver would send the query back here. */
function localAmong(hosts: string[]): string[] {
  const own = Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses.flatMap(({ cidr }) => (cidr ? [{ name, network: ipaddr.parseCIDR(cidr) }] : [])),
  );
  return [...new Set(hosts)].filter((host) => {
    const address = ipaddr.parse(host.split("%")[0]);
    const attached = own.filter(({ network }) => network[0].kind() === address.kind() && address.match(network));
    if (attached.some(({ name, network }) => name === TUN || `${network[0]}` === `${address}`)) return false;
    return attached.length > 0 || PRIVATE_RANGES.includes(address.range());
  });
}

/** Each network has names of its own, so one that knows the name outweighs those that deny it. */
function askAll(query: Query, hosts: string[]): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    let denial: Buffer | undefined;
    let deadline: NodeJS.Timeout | undefined;
    let awaited = hosts.length;
    const finish = (answer = denial) => {
      clearTimeout(deadline);
      for (const exchange of exchanges) exchange.cancel();
      resolve(answer);
    };
    const onDone = (answer?: Buffer) => {
      if (answer && rcodeOf(answer) === Rcode.none) return finish(answer);
      if (answer && isConclusive(answer)) {
        denial = answer;
        deadline ??= setTimeout(finish, SECOND_OPINION_MS);
      }
      if (--awaited === 0) finish();
    };
    const exchanges = hosts.map((host) => {
      const server = { source: { host: wildcardFor(host) }, target: { host, port: DNS_PORT } };
      return new DnsExchange(query, [server], { onDone });
    });
  });
}
