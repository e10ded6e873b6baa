import { now } from "../../shared/net/clock.ts";
import { RecentMap } from "../../shared/support/recent-map.ts";
import type { Route } from "../../shared/transport/route.ts";
import { TokenBucket } from "../token-bucket.ts";

const BURST_SECONDS = 5;
/** Each reserve is this share of the common budget, on top of it. */
const RESERVE_SHARE = 0.1;
/** A network that has had a key exchange gets none from a reserve for this long. */
const TURN_MS = 3000;
/** More than the default rates can serve in that time. */
const MAX_NETWORKS = 4096;

export type Source = Pick<Route, "host" | "carrier">;
export type Allowance = Record<"common" | Source["carrier"], TokenBucket>;

export function allowanceOf(perSecond: number): Allowance {
  const bucket = (rate: number) => new TokenBucket(rate, Math.max(1, rate * BURST_SECONDS));
  return { common: bucket(perSecond), udp: bucket(perSecond * RESERVE_SHARE), tcp: bucket(perSecond * RESERVE_SHARE) };
}

/**
 * Rations key exchanges, for the server and for each user.
 *
 * Recorded inits that this process has not seen look new, and can empty the common budget. So there are reserves for
 * networks that have not just been served. TCP has its own, which forged addresses cannot reach.
 */
export class HandshakeBudget {
  private readonly server: Allowance;
  private readonly servedAt = new RecentMap<string, number>(MAX_NETWORKS);

  constructor(perSecond: number) {
    this.server = allowanceOf(perSecond);
  }

  /** Pays for one key exchange, if the server and the user both can. */
  spend(user: Allowance, { host, carrier }: Source): boolean {
    const network = `${carrier} ${networkOf(host)}`;
    const hasTurn = now() - (this.servedAt.get(network) ?? -Infinity) >= TURN_MS;
    if (!this.pay(user, "common") && !(hasTurn && this.pay(user, carrier))) return false;
    this.servedAt.set(network, now());
    return true;
  }

  private pay(user: Allowance, from: keyof Allowance): boolean {
    const buckets = [user[from], this.server[from]];
    if (buckets.some((bucket) => bucket.balance() < 1)) return false;
    for (const bucket of buckets) bucket.spend(1);
    return true;
  }
}

/** An IPv4 address, or the /64 of an IPv6 one, since one machine may have all of that. */
function networkOf(host: string): string {
  if (host.includes(".")) return host;
  const [head, tail = []] = host.split("::").map((half) => half.split(":").filter(Boolean));
  const zeros = new Array<string>(Math.max(0, 8 - head.length - tail.length)).fill("0");
  return [...head, ...zeros, ...tail].slice(0, 4).join(":");
}
