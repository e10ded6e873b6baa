import { randomInt } from "node:crypto";
import { TunnelDriver } from "../../shared/net/tunnel-driver.ts";
import type { SchedulerResources } from "../../shared/scheduling/scheduler.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { Logger, ThrottledLog } from "../../shared/support/log.ts";
import { formatSize } from "../../shared/support/units.ts";
import type { Limits } from "../../shared/transport/limits.ts";
import type { Route } from "../../shared/transport/route.ts";
import type { TunnelSnapshot } from "../../shared/transport/stats.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { CloseReason, ResetReason } from "../../shared/wire/reasons.ts";
import { type Service, serviceOf } from "../../shared/wire/services.ts";
import { Association } from "../egress/association.ts";
import { Connection } from "../egress/connection.ts";
import type { EgressContext } from "../egress/egress-context.ts";
import type { EgressPolicy } from "../egress/policy.ts";
import type { ServerLimits } from "../limits.ts";
import type { Claimant } from "../listen/connections.ts";
import { provide } from "../services/provide.ts";
import type { Account } from "../users/account.ts";
import type { Release } from "../users/descriptors.ts";
import type { Holder, Tally } from "../users/memory-limit.ts";
import { Meter } from "../users/meter.ts";
import type { Ticket } from "./tunnel-host.ts";

/** What all the sessions of a process share. */
export interface SessionContext {
  limits: ServerLimits;
  policy: EgressPolicy;
  tunnelLimits?: Partial<Limits>;
  resources?: SchedulerResources;
  throttledLog: ThrottledLog;
  /** Set only if the operator asked for destinations to be logged. */
  destinationLog?: Logger;
  onClosed(session: Session, reason: CloseReason, detail: string, byPeer: boolean): void;
  /** It is closed, and the last of its connections has gone. May come before `onClosed`, and again after. */
  onDrained(session: Session): void;
}

/** The most memory that a byte of a packet can take: a frame of seven bytes can touch two pages of a new stream. */
const MAX_GROWTH_PER_PACKET_BYTE = 2560;
/** And the most that a read from a target can take beyond its bytes: a page at each end. */
const MAX_GROWTH_PER_READ_BYTES = 16 << 10;

/** The transport makes its address challenges from this, so a client must not be able to predict it. */
const secretRandom = (): number => randomInt(2 ** 32) / 2 ** 32;

/** One tunnel at the remote proxy, and the connections and associations that it has asked for. */
export class Session implements Claimant, Holder {
  readonly id: number;
  private readonly driver: TunnelDriver;
  private readonly connections = new Set<Connection>();
  private readonly tally: Tally = { bufferedBytes: 0, peerBytes: 0 };
  private readonly egress: EgressContext;
  private readonly meter: Meter;
  private heard = false;
  private rollCallTimer: NodeJS.Timeout | undefined;

  constructor(
    { id, keys, peerFeatures }: Ticket,
    readonly account: Account,
    private readonly context: SessionContext,
  ) {
    const { destinations, descriptors, memory } = account;
    const onDownload = (bytes: number): void => memory.onGrowth(this, bytes + MAX_GROWTH_PER_READ_BYTES);
    this.id = id;
    this.meter = new Meter(account.activity);
    this.egress = { destinations, descriptors, limits: context.limits, tally: this.tally, onDownload };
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
        // So that a path which ends between two sweeps counts too.
        onPathState: () => this.observe(),
        onClosed: (reason, detail, byPeer) => {
          account.pathTotals.observe([], id);
          this.meter.observe([]);
          clearTimeout(this.rollCallTimer);
          for (const connection of this.connections) connection.onTunnelClosed();
          context.onClosed(this, reason, detail, byPeer);
          this.leaveIfDrained();
        },
      },
    });
    memory.add(this);
  }

  get closed(): boolean {
    return this.driver.tunnel.closed;
  }

  /** True if the packet is authentic and new. */
  receive(packet: Uint8Array, route: Route): boolean {
    const accepted = this.driver.receive(packet, route);
    this.heard ||= accepted;
    if (accepted) this.account.memory.onGrowth(this, packet.length * MAX_GROWTH_PER_PACKET_BYTE);
    return accepted;
  }

  wake(): void {
    this.driver.wake();
  }

  adoptCarrier(): Release | undefined {
    const { descriptors, name } = this.account;
    const release = descriptors.take(1, "carrier");
    if (release) return release;
    const message = `${name}: refused a path over TCP, for want of descriptors. Raise the limit on open files`;
    this.context.throttledLog.warn(`carriers ${name}`, message);
    return undefined;
  }

  /** Takes a snapshot, whose `bufferedBytes` includes what waits outside the tunnel, and updates the paths' totals. */
  observe(): TunnelSnapshot {
    const snapshot = this.driver.tunnel.snapshot();
    snapshot.bufferedBytes += this.tally.bufferedBytes;
    this.account.pathTotals.observe(snapshot.paths, this.id);
    this.meter.observe(snapshot.paths);
    return snapshot;
  }

  heldBytes(): number {
    const { bufferedBytes, peerBytes } = this.tally;
    return (this.closed ? 0 : this.driver.tunnel.snapshot().bufferedBytes) + bufferedBytes + peerBytes;
  }

  evict(): void {
    this.abort("limit", `a user's tunnels may hold ${formatSize(this.context.limits.userBufferedBytes)}`);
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

  /** Closes it, and also resets the connections that would outlive it. */
  abort(reason: CloseReason, detail: string): void {
    this.close(reason, detail);
    for (const connection of this.connections) connection.abort();
  }

  private serve(opened: StreamHandle): void {
    const stream = this.account.admit(opened, this.tally);
    const service = serviceOf(opened.target, opened.kind);
    if (!stream) this.refuse(opened);
    else if (service) this.provide(service, stream);
    else if (stream.kind === "udp") this.associate(stream);
    else this.connect(stream);
  }

  private provide(service: Service, stream: StreamHandle): void {
    const { account } = this;
    const { policy, throttledLog: log } = this.context;
    provide(service, stream, { ...this.egress, names: account.names, policy, log }, () => account.release(stream.kind));
  }

  private associate(stream: StreamHandle): void {
    // Taken now, while the client can still be told that there is none.
    const releaseDescriptor = this.account.descriptors.take();
    const release = (): void => {
      releaseDescriptor?.();
      this.account.release("udp");
    };
    if (releaseDescriptor) {
      stream.listener = new Association(stream, this.egress, release);
      stream.accept({ host: "0.0.0.0", port: 0 });
    } else {
      release();
      this.refuse(stream);
    }
  }

  private connect(stream: StreamHandle): void {
    const connection = new Connection(stream, this.egress, {
      onOutcome: (outcome) => this.logOutcome(stream.target, outcome),
      onClosed: () => {
        this.connections.delete(connection);
        this.account.release("tcp");
        this.leaveIfDrained();
      },
    });
    this.connections.add(connection);
    connection.open();
  }

  private refuse(stream: StreamHandle): void {
    stream.reset("limit");
    this.logOutcome(stream.target, "limit");
  }

  private leaveIfDrained(): void {
    if (!this.closed || this.connections.size > 0) return;
    this.account.memory.delete(this);
    this.context.onDrained(this);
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
