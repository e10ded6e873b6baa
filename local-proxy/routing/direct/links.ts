import { isIPv6 } from "node:net";
import type { Binding } from "../../../shared/net/binding.ts";
import { now } from "../../../shared/net/clock.ts";
import type { Link } from "../../uplink/links/link.ts";
import { LINK_ROLES, roleOf } from "../../uplink/links/path-spec.ts";
import type { LinkStatus } from "../../uplink/status.ts";
import { addressOf } from "../addresses.ts";

/** What direct traffic needs of the uplink. */
export interface LinkOwner {
  readonly links: readonly Link[];
  status(): { links: LinkStatus[] };
  onCarried(link: Link): void;
}

/** How long a link that failed where another worked goes last. */
const DEMOTION_MS = 30_000;
/** A data plan counts headers, which a socket does not show: these are for TCP over IPv6, with half an acknowledgement. */
const HEADER_BYTES = 108;
const SEGMENT_BYTES = 1428;

/** Chooses the link for direct traffic, counts what it carries, and ends that when the link may no longer be used. */
export class DirectLinks {
  private ranking: Link[] | undefined;
  private isClosed = false;
  private favourite: Link | undefined;
  private readonly demotedUntil = new WeakMap<Link, number>();
  /** The ways to end each open socket, by its link and its own address. */
  private readonly held = new Map<Link, Map<string, Set<() => void>>>();

  constructor(private readonly owner: LinkOwner) {}

  get socketCount(): number {
    return [...this.held.values()].flatMap((sources) => [...sources.values()]).reduce((sum, { size }) => sum + size, 0);
  }

  /** Best first: those that the tunnel is using, or if there are none, all that may send. */
  get ranked(): readonly Link[] {
    this.ranking ??= this.rank();
    return this.ranking;
  }

  /** Whether any of those has an address on the IPv6 internet, which is 2000::/3. */
  get hasIpv6(): boolean {
    return this.ranked.some(({ plan }) => plan.sources.some(({ host }) => /^[23]\w{3}:/.test(host)));
  }

  /** Whether a flow that could move should stay on this link. */
  isGood(link: Link): boolean {
    return this.ranked[0] === link || (this.ranked.includes(link) && !this.isDemoted(link));
  }

  /** `link` reached something that the links ranked before it did not. */
  onWorked(link: Link, failed: readonly Link[]): void {
    for (const other of failed) this.demotedUntil.set(other, now() + DEMOTION_MS);
    if (this.demotedUntil.delete(link) || failed.length > 0) this.ranking = undefined;
  }

  /** Undefined if the link has no way there. No real link leads to loopback, so nobody reaches this machine's own ports. */
  sourceFor(link: Link, host: string): Binding | undefined {
    const range = addressOf(host)?.range();
    const fits = (source: Binding): boolean =>
      isIPv6(source.host) === isIPv6(host) &&
      (addressOf(source.host)?.range() === "loopback") === (range === "loopback");
    const source = range !== "unspecified" && this.maySend(link) ? link.plan.sources.find(fits) : undefined;
    try {
      return source && link.bindingOf(source);
    } catch {
      return undefined;
    }
  }

  count(link: Link, sentBytes: number, receivedBytes: number): void {
    link.settled.sentBytes += withHeaders(sentBytes);
    link.settled.receivedBytes += withHeaders(receivedBytes);
    this.owner.onCarried(link);
  }

  /** Calls `end` if the link is switched off, is spent or loses that address, until the returned function is called. */
  hold(link: Link, { host }: Binding, end: () => void): () => void {
    const sources = this.held.get(link) ?? new Map<string, Set<() => void>>();
    const ends = sources.get(host) ?? new Set();
    this.held.set(link, sources.set(host, ends.add(end)));
    return () => {
      if (!ends.delete(end) || ends.size > 0) return;
      sources.delete(host);
      if (sources.size === 0) this.held.delete(link);
    };
  }

  /** Call whenever the links may have changed. */
  review(): void {
    this.ranking = undefined;
    for (const [link, sources] of this.held) {
      for (const [host, ends] of sources) {
        const mayStay = this.maySend(link) && link.plan.sources.some((source) => source.host === host);
        if (!mayStay) for (const end of ends) end();
      }
    }
  }

  close(): void {
    this.isClosed = true;
    this.review();
  }

  private maySend(link: Link): boolean {
    return !this.isClosed && link.enabled && !link.quotaSpent && this.owner.links.includes(link);
  }

  private isDemoted(link: Link): boolean {
    return (this.demotedUntil.get(link) ?? 0) > now();
  }

  private rank(): Link[] {
    const statuses = this.owner.status().links;
    const usable = this.owner.links
      .filter((link) => this.maySend(link) && link.plan.sources.length > 0)
      .map((link) => ({ link, status: statuses.find(({ name }) => name === link.name) }));
    const inUse = usable.filter(({ status }) => status && !status.reason);
    // The favourite comes before a quicker link, since sites log out a visitor whose address changes.
    const costs = ({ link, status }: (typeof usable)[number]): number[] => [
      Number(this.isDemoted(link)),
      LINK_ROLES.indexOf(roleOf(link.config)),
      Number(link.plan.spec.quota !== undefined),
      Number(link !== this.favourite),
      status?.path?.rttMs ?? 0,
    ];
    const ranking = (inUse.length > 0 ? inUse : usable)
      .map((candidate) => ({ link: candidate.link, costs: costs(candidate) }))
      .sort((a, b) => a.costs.map((cost, index) => cost - b.costs[index]).find(Boolean) ?? 0)
      .map(({ link }) => link);
    [this.favourite] = ranking;
    return ranking;
  }
}

function withHeaders(bytes: number): number {
  return bytes + Math.ceil(bytes / SEGMENT_BYTES) * HEADER_BYTES;
}
