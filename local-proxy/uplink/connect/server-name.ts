import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { describeError } from "../../../shared/support/errors.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";

export type Lookup = (host: string) => Promise<string[]>;

/** Both families, whatever the default route has: another link may have the other. */
export const systemLookup: Lookup = async (host) => (await lookup(host, { all: true })).map(({ address }) => address);

/** One lookup may hang on a network that has since gone, so a second may start beside it. */
const MAX_LOOKUPS = 2;
const ADDRESSES_PER_FAMILY = 3;

/** A server as the user named it, and the addresses last found for it. A lookup that fails leaves them in place. */
export class ServerName {
  addresses: Endpoint[] = [];
  /** Why the last lookup failed. */
  failure: string | undefined;
  private askedAt = Number.NEGATIVE_INFINITY;
  private lookups = 0;

  constructor(
    readonly endpoint: Endpoint,
    private readonly lookup: Lookup,
  ) {
    if (isIP(endpoint.host)) this.accept([endpoint.host]);
  }

  /** Looks the name up, unless that was done within `maxAgeMs`. Undefined if it did not; the promise never rejects. */
  refresh(now: number, maxAgeMs: number): Promise<void> | undefined {
    if (isIP(this.endpoint.host) || now - this.askedAt < maxAgeMs || this.lookups >= MAX_LOOKUPS) return undefined;
    this.askedAt = now;
    this.lookups++;
    return this.lookup(this.endpoint.host)
      .then((hosts) => this.accept(hosts))
      .catch((error) => {
        this.failure = describeError(error);
      })
      .finally(() => this.lookups--);
  }

  private accept(hosts: string[]): void {
    const unique = [...new Set(hosts.map(canonical))];
    if (unique.length === 0) throw new Error("it has no address");
    this.addresses = [4, 6]
      .flatMap((family) => unique.filter((host) => isIP(host) === family).slice(0, ADDRESSES_PER_FAMILY))
      .map((host) => ({ host, port: this.endpoint.port }));
    this.failure = undefined;
  }
}

/** As the system writes the source of a packet, so that the two compare equal. */
function canonical(host: string): string {
  return host.includes("%") ? host : ipaddr.process(host).toString();
}
