import { randomInt } from "node:crypto";
import { TunnelDriver } from "../../shared/net/tunnel-driver.ts";
import type { SchedulerResources } from "../../shared/scheduling/scheduler.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { Logger, ThrottledLog } from "../../shared/support/log.ts";
import type { Limits } from "../../shared/transport/limits.ts";
import type { Route } from "../../shared/transport/route.ts";
import type { TunnelSnapshot } from "../../shared/transport/stats.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { CloseReason, ResetReason } from "../../shared/wire/reasons.ts";
import { Association } from "../egress/association.ts";
import { Connection } from "../egress/connection.ts";
import type { ServerLimits } from "../limits.ts";
import type { Claimant } from "../listen/connections.ts";
import type { Account } from "../users/account.ts";
import type { Ticket } from "./tunnel-host.ts";

/** What all the sessions of a process share. */
export interface SessionContext {
  limits: ServerLimits;
  tunnelLimits?: Partial<Limits>;
  resources?: SchedulerResources;
  throttledLog: ThrottledLog;
  /** Set only if the operator asked for destinations to be logged. */
  destinationLog?: Logger;
  onClosed(session: Session, reason: CloseReason, detail: string, byPeer: boolean): void;
}

/** The transport makes its address challenges from this, so a client must not be able to predict it. */
const secretRandom = (): number => randomInt(2 ** 32) / 2 ** 32;

/** One tunnel at the remote proxy, and the connections and associations that it has asked for. */
export class Session implements Claimant {
  readonly id: number;
  private readonly driver: TunnelDriver;
  private readonly connections = new Set<Connection>();
  private heard = false;
  private rollCallTimer: NodeJS.Timeout | undefined;

  constructor(
    { id, keys, peerFeatures }: Ticket,
    readonly account: Account,
    private readonly context: SessionContext,
  ) {
    this.id = id;
    this.driver = new TunnelDriver({
      role: "remote",
      id,
      keys,
      peerFeatures,
      random: secretRandom,
      limits: context.tunnelLimits,
      resources: context.resources,
      counters: account.counters,
      events: {
        onStream: (stream) => this.serve(stream),
        onClosed: (reason, detail, byPeer) => {
          clearTimeout(this.rollCallTimer);
          for (const connection of this.connections) connection.onTunnelClosed();
          context.onClosed(this, reason, detail, byPeer);
        },
      },
    });
  }

  get closed(): boolean {
    return this.driver.tunnel.closed;
  }

  /** True if the packet is authentic and new. */
  receive(packet: Uint8Array, route: Route): boolean {
    const accepted = this.driver.receive(packet, route);
    this.heard ||= accepted;
    return accepted;
  }

  wake(): void {
    this.driver.wake();
  }

  /** Its `bufferedBytes` includes what waits at the sockets. */
  snapshot(): TunnelSnapshot {
    const snapshot = this.driver.tunnel.snapshot();
    for (const connection of this.connections) snapshot.bufferedBytes += connection.bufferedBytes;
    return snapshot;
  }

  rollCall(): void {
    if (this.rollCallTimer) return;
    this.heard = false;
    this.driver.tunnel.probe();
    this.rollCallTimer = setTimeout(() => {
      this.rollCallTimer = undefined;
      if (!this.heard) this.close("limit", "it was silent when its user ran short of tunnels");
    }, this.context.limits.rollCallMs);
  }

  close(reason: CloseReason, detail: string): void {
    this.driver.close(reason, detail);
  }

  private serve(opened: StreamHandle): void {
    const stream = this.account.admit(opened);
    if (!stream) {
      opened.reset("limit");
      this.logOutcome(opened.target, "limit");
    } else if (stream.kind === "udp") this.associate(stream);
    else this.connect(stream);
  }

  private associate(stream: StreamHandle): void {
    const { account, context } = this;
    stream.listener = new Association(stream, account.destinations, context.limits, () => account.release("udp"));
    stream.accept({ host: "0.0.0.0", port: 0 });
  }

  private connect(stream: StreamHandle): void {
    const connection = new Connection(stream, this.account.destinations, this.context.limits.dialMs, {
      onOutcome: (outcome) => this.logOutcome(stream.target, outcome),
      onClosed: () => {
        this.connections.delete(connection);
        this.account.release("tcp");
      },
    });
    stream.listener = connection;
    this.connections.add(connection);
  }

  private logOutcome(target: Endpoint, outcome: ResetReason | "connected"): void {
    const { destinationLog, throttledLog } = this.context;
    const user = this.account.name;
    destinationLog?.info(`${user}: ${formatHostPort(target)}: ${outcome}`);
    if (outcome === "not-allowed") {
      const remedy = "Private addresses, port 25 and the admin port are closed by default: see --allow and --deny";
      throttledLog.info(`policy ${user}`, `${user}: the egress policy refused a stream. ${remedy}`);
    } else if (outcome === "limit") {
      throttledLog.warn(`streams ${user}`, `${user}: refused a stream, for want of descriptors or at a user's limit`);
    }
  }
}
