import { isIPv6 } from "node:net";
import dns from "dns-packet";
import { now } from "../../../shared/net/clock.ts";
import { DnsExchange, type NameServer } from "../../../shared/net/dns-exchange.ts";
import { isConclusive, type Query, readQuery } from "../../../shared/net/dns-message.ts";
import { RecentMap } from "../../../shared/support/recent-map.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import type { SocketBudget } from "../../doors/socket-budget.ts";
import type { Link } from "../../uplink/links/link.ts";
import { addressesIn, addressOf } from "../addresses.ts";
import { plainName } from "../rules.ts";
import type { DirectLinks } from "./links.ts";

/** `dns.encode` would garble anything else. */
const DNS_NAME = /^([^.\s]{1,63}\.)*[^.\s]{1,63}$/;
const MAX_NAME_SERVERS = 4;
const CACHED_NAMES = 1024;
const MAX_CACHE_MS = 300_000;
const ADDRESSES_PER_FAMILY = 4;

/** Looks names up over the link that will carry their traffic, since a site's nearest address depends on who asks. */
export class DirectNames {
  private readonly cache = new RecentMap<string, { addresses: string[]; expiresAt: number }>(CACHED_NAMES);
  private readonly cancellers = new Set<() => void>();

  constructor(
    private readonly links: DirectLinks,
    private readonly budget: SocketBudget,
    private readonly nameServersOf: (link: Link) => Endpoint[],
  ) {}

  /** Asks over the best link, and over the next if no name server there answers. */
  async resolve(query: Query): Promise<Buffer | undefined> {
    const { ranked } = this.links;
    for (const [rank, link] of ranked.entries()) {
      const answer = await this.ask(link, query);
      if (!answer) continue;
      this.links.onWorked(link, ranked.slice(0, rank));
      return answer;
    }
    return undefined;
  }

  /** The name's IPv4 addresses, or else its IPv6 ones. Undefined if the link's DNS does not answer. */
  async lookUp(link: Link, host: string): Promise<string[] | undefined> {
    // The URL parser reads such names as 0x7f.1 as addresses.
    const address = addressOf(host) ?? addressOf(plainName(host));
    if (address) return [address.toString()];
    const name = plainName(host);
    const key = `${link.name} ${name}`;
    const cached = this.cache.get(key);
    if (cached && cached.expiresAt > now()) return cached.addresses;

    const types = new Set(link.plan.sources.map((source) => (isIPv6(source.host) ? "AAAA" : "A")));
    for (const type of [...types].sort()) {
      const query =
        DNS_NAME.test(name) && readQuery(dns.encode({ flags: dns.RECURSION_DESIRED, questions: [{ type, name }] }));
      if (!query) break;
      const answer = await this.ask(link, query);
      if (!answer || !isConclusive(answer)) return undefined;
      const found = addressesIn(answer);
      const addresses = found.addresses.slice(0, ADDRESSES_PER_FAMILY);
      if (addresses.length === 0) continue;
      this.cache.set(key, { addresses, expiresAt: now() + Math.min(found.ttlMs, MAX_CACHE_MS) });
      return addresses;
    }
    return [];
  }

  close(): void {
    for (const cancel of this.cancellers) cancel();
  }

  private ask(link: Link, query: Query): Promise<Buffer | undefined> {
    const servers = this.nameServersOf(link)
      .map((target) => ({ target, source: this.links.sourceFor(link, target.host) }))
      .filter((server): server is NameServer => server.source !== undefined)
      .slice(0, MAX_NAME_SERVERS)
      .filter(() => this.budget.take());
    return new Promise((resolve) => {
      const finish = (answer?: Buffer): void => {
        exchange.cancel();
        this.cancellers.delete(finish);
        for (const _ of servers) this.budget.release();
        resolve(answer);
      };
      const exchange = new DnsExchange(query, servers, {
        onDone: finish,
        onBytes: (sentBytes, receivedBytes) => this.links.count(link, sentBytes, receivedBytes),
      });
      this.cancellers.add(finish);
    });
  }
}
