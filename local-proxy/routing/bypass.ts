import { ruleMatches } from "../../shared/net/address-rules.ts";
import { now } from "../../shared/net/clock.ts";
import { RecentMap } from "../../shared/support/recent-map.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { addressesIn, addressOf, PRIVATE_RANGES } from "./addresses.ts";
import { type BypassRule, plainName } from "./rules.ts";

export const MAX_LEARNT_ADDRESSES = 16_384;
/** Browsers keep an answer for a minute, whatever its TTL. */
const TTL_GRACE_MS = 60_000;
const MAX_TTL_MS = 86_400_000;
const MAX_JUDGED_TARGETS = 4096;
/** Through the tunnel these lead to the server and its own network. Here they would be some other machine. */
const SERVERS_OWN = ["unspecified", "loopback", ...PRIVATE_RANGES];

/** What the rules say of a target, whatever DNS has said since. */
interface Judgement {
  address?: string;
  isNamed: boolean;
  isServersOwn: boolean;
}

/** Says which targets the user's rules send around the tunnel. */
export class Bypass {
  private readonly domains: Set<string>;
  /** When each address of a bypassed name is forgotten. */
  private readonly learnt = new RecentMap<string, number>(MAX_LEARNT_ADDRESSES);
  /** Reading an address takes too long to do for each datagram. */
  private readonly judged = new RecentMap<string, Judgement>(MAX_JUDGED_TARGETS);

  constructor(private readonly rules: readonly BypassRule[]) {
    this.domains = new Set(rules.flatMap(({ domain }) => domain ?? []));
  }

  covers(target: Endpoint): boolean {
    const { address, isNamed } = this.judge(target);
    return isNamed || (address !== undefined && (this.learnt.get(address) ?? 0) > now());
  }

  /** Takes a plain name. */
  coversName(name: string): boolean {
    const labels = name.split(".");
    return labels.some((_, first) => this.domains.has(labels.slice(first).join(".")));
  }

  isServersOwn(target: Endpoint): boolean {
    return this.judge(target).isServersOwn;
  }

  /** Takes the answer for a name that is covered, so that a door which sees only addresses follows the rule too. */
  learn(answer: Buffer): void {
    const { addresses, ttlMs } = addressesIn(answer);
    const expiresAt = now() + Math.min(ttlMs, MAX_TTL_MS) + TTL_GRACE_MS;
    for (const address of addresses) this.learnt.set(address, Math.max(expiresAt, this.learnt.get(address) ?? 0));
  }

  private judge(target: Endpoint): Judgement {
    const key = `${target.host} ${target.port}`;
    const known = this.judged.get(key);
    if (known) return known;
    const judgement = this.judgeAfresh(target);
    this.judged.set(key, judgement);
    return judgement;
  }

  private judgeAfresh({ host, port }: Endpoint): Judgement {
    const address = addressOf(host);
    const name = address ? "" : plainName(host);
    const isServersOwn = address ? SERVERS_OWN.includes(address.range()) : /(^|\.)localhost$/.test(name);
    const matches = (rule: BypassRule): boolean => {
      if (rule.network) return address !== undefined && ruleMatches(rule, address, port);
      return rule.ports !== undefined && !isServersOwn && port >= rule.ports.first && port <= rule.ports.last;
    };
    return { address: address?.toString(), isNamed: this.coversName(name) || this.rules.some(matches), isServersOwn };
  }
}
