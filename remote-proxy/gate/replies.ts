import { now } from "../../shared/net/clock.ts";
import { RecentMap } from "../../shared/support/recent-map.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { TokenBucket } from "../token-bucket.ts";

/** For one init from one address and port. A client asks more slowly than this. */
const REPEATS_PER_SECOND = 4;
const REPEATS_AT_ONCE = 8;
/** One that is forgotten starts afresh, so a flood of addresses shuts nobody out. */
const MAX_ASKERS = 4096;

/**
 * The replies to handshakes that are pending. A client sends one init on every link, and again if the reply is lost.
 *
 * A replayer could use up any allowance that addresses share, so each has its own. To use up the client's, they must
 * forge its address, and then the replies go to the client.
 */
export class Replies {
  /** By fingerprint, oldest first. */
  private readonly pending = new Map<string, { packet: Uint8Array; expiresAt: number }>();
  private readonly askers = new RecentMap<string, TokenBucket>(MAX_ASKERS);

  add(fingerprint: string, packet: Uint8Array, expiresAt: number): void {
    this.pending.set(fingerprint, { packet, expiresAt });
  }

  repeat(fingerprint: string, { host, port }: Endpoint): Uint8Array | undefined {
    const reply = this.pending.get(fingerprint);
    if (!reply) return undefined;
    const asker = `${fingerprint} ${host} ${port}`;
    const allowance = this.askers.get(asker) ?? new TokenBucket(REPEATS_PER_SECOND, REPEATS_AT_ONCE);
    this.askers.set(asker, allowance);
    if (allowance.balance() < 1) return undefined;
    allowance.spend(1);
    return reply.packet;
  }

  delete(fingerprint: string): void {
    this.pending.delete(fingerprint);
  }

  expire(): void {
    for (const [fingerprint, { expiresAt }] of this.pending) {
      if (expiresAt > now()) break;
      this.pending.delete(fingerprint);
    }
    if (this.pending.size === 0) this.askers.clear();
  }
}
