import { randomInt } from "node:crypto";
import { type SessionKeys, wipe } from "../../shared/crypto/keys.ts";
import type { CloseReason } from "../../shared/wire/reasons.ts";
import type { ServerLimits } from "../limits.ts";
import type { TunnelHost } from "../tunnels/tunnel-host.ts";

/** With less than this share of their places free, a user's dead tunnels are cleared before any new one is refused. */
const SPARE_SHARE = 1 / 8;

interface Entry {
  user: string;
  host: TunnelHost;
  fingerprint: string;
  /** Only to wipe them: a worker has a copy, and a ticket that expires never reaches a tunnel. */
  keys?: Uint8Array[];
}

interface Holding {
  ids: Set<number>;
  refuseUntil: number;
}

/**
 * Whose each tunnel is and where it is carried, over all workers. It holds each user to their number of tunnels.
 *
 * A client that is killed leaves its tunnel behind for minutes. So a user who runs short gets a roll call, which ends
 * the tunnels that do not answer. Only a tunnel that opens sets one off: a handshake could be a replay.
 */
export class Roster {
  /** From the handshake on. */
  private readonly entries = new Map<number, Entry>();
  private readonly holdings = new Map<string, Holding>();

  constructor(private readonly limits: Pick<ServerLimits, "userTunnels" | "rollCallMs">) {}

  get(id: number): Entry | undefined {
    return this.entries.get(id);
  }

  /** The user is full, and a roll call is still under way. */
  refuses(user: string, now: number): boolean {
    const holding = this.holdings.get(user);
    return holding !== undefined && holding.ids.size >= this.limits.userTunnels && now < holding.refuseUntil;
  }

  /** Gives the tunnel its identifier, which strangers cannot guess. */
  add(entry: Entry): number {
    let id: number;
    do id = randomInt(1, 2 ** 32);
    while (this.entries.has(id));
    this.entries.set(id, entry);
    return id;
  }

  noteKeys(id: number, { send, receive }: SessionKeys): void {
    const entry = this.entries.get(id);
    if (entry) entry.keys = [send, receive];
  }

  open(id: number, now: number): void {
    const entry = this.entries.get(id);
    if (!entry) return;
    // A host with a port of its own is another process. One in this process uses these very arrays.
    if (entry.host.port !== undefined) wipe(...(entry.keys ?? []));
    const { userTunnels, rollCallMs } = this.limits;
    const holding = this.holdings.get(entry.user) ?? { ids: new Set(), refuseUntil: 0 };
    const free = userTunnels - holding.ids.size;
    if (free <= userTunnels * SPARE_SHARE) {
      holding.refuseUntil = now + rollCallMs;
      for (const other of holding.ids) this.entries.get(other)?.host.rollCall(other);
    }
    this.holdings.set(entry.user, holding);
    if (free > 0) holding.ids.add(id);
    // No detail: little may be sent to an address that is not yet proven. The next handshake names the limit.
    else entry.host.end(id, "limit", "");
  }

  remove(id: number): void {
    const entry = this.entries.get(id);
    if (!entry) return;
    this.entries.delete(id);
    wipe(...(entry.keys ?? []));
    const ids = this.holdings.get(entry.user)?.ids;
    if (ids?.delete(id) && ids.size === 0) this.holdings.delete(entry.user);
  }

  removeHost(host: TunnelHost): void {
    for (const [id, entry] of this.entries) if (entry.host === host) this.remove(id);
  }

  endUser(user: string, reason: CloseReason, detail: string): void {
    for (const [id, entry] of this.entries) if (entry.user === user) entry.host.end(id, reason, detail);
  }
}
