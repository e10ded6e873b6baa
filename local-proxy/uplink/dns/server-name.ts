import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { isWildcard } from "../../../shared/net/wildcard.ts";
import { describeError } from "../../../shared/support/errors.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import { canonical, isLoopback } from "../links/addresses.ts";
import type { Link } from "../links/link.ts";
import type { AddressBook } from "./address-book.ts";

export type Lookup = (host: string) => Promise<string[]>;
/** Asks over one link, and tells what each resolver has said so far. Never rejects. */
export type LinkLookup = (
  link: Link,
  host: string,
  onAnswer: (resolver: string, hosts: string[]) => void,
) => Promise<void>;

/** Both families, whatever the default route has: another link may have the other. */
export const systemLookup: Lookup = async (host) => (await lookup(host, { all: true })).map(({ address }) => address);

export interface NameSources {
  lookup: Lookup;
  linkLookup?: LinkLookup;
  book?: AddressBook;
}

/** One lookup may hang on a network that has since gone, so a second may start beside it. */
const MAX_LOOKUPS = 2;
const ADDRESSES_PER_FAMILY = 3;
const MAX_LINK_ANSWERS = 32;
const MAX_REACHED = 6;
/** No DNS server has these (RFC 6761). */
const UNASKABLE = /(^|\.)(localhost|invalid)\.?$/i;

/**
 * A server as the user named it, and every address that it may have: what the system says, what each link's DNS says,
 * and what has worked before. None is trusted, since only the real server can answer a handshake.
 */
export class ServerName {
  /** Best first. */
  addresses: Endpoint[] = [];
  /** Why the system's last lookup failed. What it found before stays in place. */
  failure: string | undefined;
  private system: string[] = [];
  /** Those that have answered this process, latest first. */
  private reached: string[] = [];
  private readonly remembered: string[];
  /** By link and resolver, oldest first. */
  private readonly linkAnswers = new Map<string, string[]>();
  private askedAt = Number.NEGATIVE_INFINITY;
  private linksAskedAt = Number.NEGATIVE_INFINITY;
  private lookups = 0;

  constructor(
    readonly endpoint: Endpoint,
    private readonly sources: NameSources = { lookup: systemLookup },
  ) {
    if (this.isAddress) this.system = [canonical(endpoint.host)];
    this.remembered = sources.book?.recall(endpoint.host) ?? [];
    this.merge();
  }

  get isAddress(): boolean {
    return isIP(this.endpoint.host) !== 0;
  }

  /** Whether the system's resolver gave it. Those get a head start, so that a server that has moved is followed. */
  isCurrent(host: string): boolean {
    return this.system.includes(host);
  }

  /** Looks the name up, unless that was done within `maxAgeMs`. Undefined if it did not; the promise never rejects. */
  refresh(now: number, maxAgeMs: number): Promise<void> | undefined {
    if (this.isAddress || now - this.askedAt < maxAgeMs || this.lookups >= MAX_LOOKUPS) return undefined;
    this.askedAt = now;
    this.lookups++;
    return this.sources
      .lookup(this.endpoint.host)
      .then((hosts) => {
        const usable = firstFew(hosts);
        if (usable.length === 0) throw new Error("it has no address");
        this.system = usable;
        this.failure = undefined;
        this.merge();
      })
      .catch((error) => {
        this.failure = describeError(error);
      })
      .finally(() => this.lookups--);
  }

  /** Asks over each link, unless that was done within `maxAgeMs`. */
  async askLinks(links: () => readonly Link[], now: number, maxAgeMs: number, onNews: () => void): Promise<void> {
    const { host } = this.endpoint;
    const { linkLookup } = this.sources;
    if (!linkLookup || this.isAddress || UNASKABLE.test(host) || now - this.linksAskedAt < maxAgeMs) return;
    this.linksAskedAt = now;
    const ask = (link: Link) =>
      linkLookup(link, host, (resolver, hosts) => {
        this.noteLinkAnswer(`${link.name} ${resolver}`, hosts);
        onNews();
      });
    await Promise.all(links().map(ask));
  }

  /** The server has answered from `host`. */
  noteReached(host: string): void {
    if (this.isAddress || this.reached.includes(host)) return;
    this.reached = [host, ...this.reached].slice(0, MAX_REACHED);
    if (!isLoopback(host)) this.sources.book?.remember(this.endpoint.host, host);
    this.merge();
  }

  private noteLinkAnswer(key: string, hosts: string[]): void {
    this.linkAnswers.delete(key);
    this.linkAnswers.set(key, firstFew(hosts.filter((host) => !isLoopback(host))));
    if (this.linkAnswers.size > MAX_LINK_ANSWERS) this.linkAnswers.delete([...this.linkAnswers.keys()][0]);
    this.merge();
  }

  /** Each source has a turn before any has a second, so one that lies at length crowds out no other. */
  private merge(): void {
    const { reached, system, linkAnswers, remembered } = this;
    const turns = [system, ...linkAnswers.values(), remembered]
      .flatMap((hosts) => hosts.map((host, turn) => ({ host, turn })))
      .sort((a, b) => a.turn - b.turn);
    const hosts = new Set([...reached, ...turns.map(({ host }) => host)]);
    this.addresses = [...hosts]
      .filter((host) => reached.length === 0 || isLoopback(reached[0]) || !isLoopback(host))
      .map((host) => ({ host, port: this.endpoint.port }));
  }
}

/** A blocking resolver answers with a wildcard, which is no address. */
function firstFew(hosts: string[]): string[] {
  const unique = [...new Set(hosts.map(canonical))].filter((host) => !isWildcard(host));
  return [4, 6].flatMap((family) => unique.filter((host) => isIP(host) === family).slice(0, ADDRESSES_PER_FAMILY));
}
