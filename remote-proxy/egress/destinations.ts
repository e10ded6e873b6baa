import { isIP, isIPv4 } from "node:net";
import { domainToASCII } from "node:url";
import { now } from "../../shared/net/clock.ts";
import { RecentMap } from "../../shared/support/recent-map.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import { type Lookup, NoDescriptors } from "./lookup.ts";
import type { EgressPolicy } from "./policy.ts";

/** Addresses that may be dialled, best first and never none, or why there are none. */
export type Verdict = string[] | ResetReason;

/** A verdict that is not final has addresses, and the final one has those too. */
export type VerdictListener = (verdict: Verdict, isFinal: boolean) => void;

/** A lookup that is under way. */
interface Question {
  early: string[];
  readonly listeners: Set<VerdictListener>;
}

const CACHED_NAMES = 1024;
const CACHE_MS = 30_000;
/** Bounds the sockets that one stream can open, whatever its name's owner puts in DNS. */
const ADDRESSES_PER_FAMILY = 4;
/** `domainToASCII` reads these as parts of a URL, and would give the address of some other name. */
const NOT_IN_NAMES = /[\s/\\?#@:%]/;

/** Turns one user's targets into addresses that the policy allows. */
export class Destinations {
  private readonly cache = new RecentMap<string, { addresses: string[]; expiresAt: number }>(CACHED_NAMES);
  private readonly questions = new Map<string, Question>();

  constructor(
    private readonly policy: EgressPolicy,
    private readonly lookup: Lookup,
    private readonly maxLookups: number,
  ) {}

  /** Tells `listener` what is known, which may be at once. While it may be told more, gives a way to stop that. */
  resolve({ host, port }: Endpoint, listener: VerdictListener): (() => void) | undefined {
    const judge: VerdictListener = (found, isFinal) => {
      const verdict = typeof found === "string" ? found : this.permit(found, port);
      if (isFinal || typeof verdict !== "string") listener(verdict, isFinal);
    };
    const name = normalise(host);
    const known = this.withoutAsking(name);
    if (known) {
      judge(known, true);
      return undefined;
    }
    const { early, listeners } = this.questions.get(name) ?? this.ask(name);
    listeners.add(judge);
    judge(early, false);
    return () => listeners.delete(judge);
  }

  private permit(addresses: string[], port: number): Verdict {
    if (addresses.length === 0) return "host-unreachable";
    const permitted = addresses.flatMap((address) => this.policy.permit(address, port) ?? []);
    return permitted.length > 0 ? permitted : "not-allowed";
  }

  private withoutAsking(name: string): Verdict | undefined {
    if (name === "") return "host-unreachable";
    if (isIP(name)) return [name];
    const cached = this.cache.get(name);
    if (cached && cached.expiresAt > now()) return cached.addresses;
    return this.questions.size >= this.maxLookups && !this.questions.has(name) ? "limit" : undefined;
  }

  private ask(name: string): Question {
    const question: Question = { early: [], listeners: new Set() };
    let isWhole = true;
    const onEarly = (addresses: string[]): void => {
      question.early = alternateFamilies(addresses);
      for (const listener of question.listeners) listener(question.early, false);
    };
    this.questions.set(name, question);
    void this.lookup(name, { onEarly, onUnanswered: () => (isWhole = false) })
      .then(alternateFamilies, (error): Verdict => (error instanceof NoDescriptors ? "limit" : "host-unreachable"))
      .then((found) => {
        this.questions.delete(name);
        // Half an answer is not kept, or the family that it lacks would be lost for as long.
        if (isWhole && typeof found !== "string" && found.length > 0) {
          this.cache.set(name, { addresses: found, expiresAt: now() + CACHE_MS });
        }
        for (const listener of question.listeners) listener(found, true);
        question.listeners.clear();
      });
    return question;
  }
}

/** An IP address, a name as DNS spells it, or "" for neither. Numeric names such as 0x7f.1 become addresses. */
function normalise(host: string): string {
  const bare = host.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare)) return bare;
  return NOT_IN_NAMES.test(host) ? "" : domainToASCII(host);
}

/** IPv4 goes first: a server's IPv6 is more often broken, and a UDP association cannot try both. */
function alternateFamilies(addresses: string[]): string[] {
  const ipv4 = addresses.filter((address) => isIPv4(address));
  const ipv6 = addresses.filter((address) => !isIPv4(address));
  return Array.from({ length: ADDRESSES_PER_FAMILY }, (_, i) => [ipv4[i] ?? [], ipv6[i] ?? []].flat()).flat();
}
