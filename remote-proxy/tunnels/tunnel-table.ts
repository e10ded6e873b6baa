import { createCipher, type PacketCipher } from "../../shared/crypto/cipher.ts";
import { now } from "../../shared/net/clock.ts";
import type { SchedulerResources } from "../../shared/scheduling/scheduler.ts";
import { type Logger, ThrottledLog } from "../../shared/support/log.ts";
import { DEFAULT_LIMITS, type Limits } from "../../shared/transport/limits.ts";
import type { Route } from "../../shared/transport/route.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import {
  DATA_HEADER_BYTES,
  isDataPacket,
  MAX_PACKET_BYTES,
  packetNumberOf,
  pathIdOf,
  TAG_BYTES,
  tunnelIdOf,
} from "../../shared/wire/header.ts";
import type { CloseReason } from "../../shared/wire/reasons.ts";
import { Destinations } from "../egress/destinations.ts";
import { createLookup, type Lookup } from "../egress/lookup.ts";
import { EgressPolicy, type PolicyOptions } from "../egress/policy.ts";
import type { ServerLimits } from "../limits.ts";
import { NameService } from "../services/name-service.ts";
import type { UserStatus } from "../status.ts";
import { Account } from "../users/account.ts";
import { DescriptorPool, DescriptorShare } from "../users/descriptors.ts";
import { Session, type SessionContext } from "./session.ts";
import type { HostEvents, Ticket, TunnelHost } from "./tunnel-host.ts";

/** Plain data, so that it can go to a worker. */
export interface TableSettings {
  limits: ServerLimits;
  tunnelLimits?: Partial<Limits>;
  policy: PolicyOptions;
  logDestinations: boolean;
}

export interface TableOptions extends TableSettings {
  log: Logger;
  events: HostEvents;
  resources?: SchedulerResources;
  lookup?: Lookup;
  nameServers?: Endpoint[];
}

interface Pending {
  ticket: Ticket;
  expiresAt: number;
  cipher: PacketCipher;
}

const SWEEP_MS = 1000;
const scratch = new Uint8Array(MAX_PACKET_BYTES);

/** The tunnels that this process carries, and the tickets that may yet become tunnels. */
export class TunnelTable implements TunnelHost {
  private readonly sessions = new Map<number, Session>();
  /** Closed, with connections whose targets have yet to take their last bytes. */
  private readonly draining = new Set<Session>();
  /** Oldest first. */
  private readonly pending = new Map<number, Pending>();
  private readonly users = new Map<string, { account: Account; sessions: Set<Session> }>();
  private readonly policy: EgressPolicy;
  private readonly descriptors: DescriptorPool;
  private readonly context: SessionContext;
  private readonly sweeper = setInterval(() => this.sweep(), SWEEP_MS);

  constructor(private readonly options: TableOptions) {
    const { limits, tunnelLimits, resources, log } = options;
    this.policy = new EgressPolicy(options.policy);
    this.descriptors = new DescriptorPool(limits.descriptors);
    this.context = {
      limits,
      policy: this.policy,
      tunnelLimits,
      resources,
      throttledLog: new ThrottledLog(log),
      destinationLog: options.logDestinations ? log : undefined,
      onClosed: (...args) => this.onClosed(...args),
      onDrained: (session) => this.draining.delete(session),
    };
  }

  /** The path of every data packet. */
  receive(packet: Uint8Array, route: Route): Session | undefined {
    if (!isDataPacket(packet)) return undefined;
    const session = this.sessions.get(tunnelIdOf(packet));
    if (!session) return this.redeem(packet, route);
    return session.receive(packet, route) ? session : undefined;
  }

  expect(ticket: Ticket): void {
    const expiresAt = now() + this.options.limits.pendingMs;
    this.pending.set(ticket.id, { ticket, expiresAt, cipher: createCipher(ticket.keys.receive) });
  }

  end(id: number, reason: CloseReason, detail: string): void {
    if (this.pending.delete(id)) this.options.events.onClosed(id);
    else this.sessions.get(id)?.close(reason, detail);
  }

  rollCall(id: number): void {
    this.sessions.get(id)?.rollCall();
  }

  status(): UserStatus[] {
    return [...this.users.values()].map(({ account, sessions }) => {
      const tunnels = [...sessions].map((session) => session.observe());
      const { name, counters, activity } = account;
      return { name, counters, activity, paths: account.pathTotals.totals(), tunnels };
    });
  }

  close(): void {
    clearInterval(this.sweeper);
    this.pending.clear();
    for (const session of [...this.sessions.values(), ...this.draining]) session.abort("shutdown", "");
  }

  /** Opens a ticket's tunnel if the packet is under its keys. */
  private redeem(packet: Uint8Array, route: Route): Session | undefined {
    const pending = this.pending.get(tunnelIdOf(packet));
    if (!pending || !this.authenticates(packet, pending.cipher)) return undefined;
    const { id, user: name } = pending.ticket;
    const user = this.users.get(name) ?? { account: this.newAccount(name), sessions: new Set() };
    const session = new Session(pending.ticket, user.account, this.context);
    this.pending.delete(id);
    this.sessions.set(id, session);
    this.users.set(name, user);
    user.sessions.add(session);
    this.context.throttledLog.info(`open ${name}`, `${name}: tunnel opened from ${route.host}`);
    // The packet goes in first, so that a tunnel which is one too many has a path on which to be told.
    session.receive(packet, route);
    this.options.events.onOpened(id);
    return session;
  }

  private authenticates(packet: Uint8Array, cipher: PacketCipher): boolean {
    const plain = scratch.subarray(0, packet.length - DATA_HEADER_BYTES - TAG_BYTES);
    const number = packetNumberOf(packet, this.options.tunnelLimits?.firstNumber ?? DEFAULT_LIMITS.firstNumber);
    return cipher.open(packet, DATA_HEADER_BYTES, plain, pathIdOf(packet), number);
  }

  private newAccount(name: string): Account {
    const descriptors = new DescriptorShare(this.descriptors);
    const { limits, nameServers, lookup = createLookup({ descriptors }) } = this.options;
    const names = new NameService(this.policy, descriptors, limits.userLookups, nameServers);
    return new Account(name, new Destinations(this.policy, lookup, limits.userLookups), names, descriptors, limits);
  }

  private onClosed(session: Session, reason: CloseReason, detail: string, byPeer: boolean): void {
    const { name } = session.account;
    this.sessions.delete(session.id);
    this.users.get(name)?.sessions.delete(session);
    this.draining.add(session);
    this.options.events.onClosed(session.id);
    const message = `${name}: tunnel closed${byPeer ? " by the client" : ""} (${reason}${detail && `: ${detail}`})`;
    const level = reason === "protocol-error" || reason === "limit" || reason === "failed" ? "warn" : "info";
    this.context.throttledLog[level](`${reason} ${name}`, message);
  }

  private sweep(): void {
    for (const [id, { expiresAt }] of this.pending) {
      if (expiresAt > now()) break;
      this.end(id, "timed-out", "");
    }
    for (const session of this.sessions.values()) session.observe();
    for (const { account } of this.users.values()) account.memory.enforce();
  }
}
