import type { Socket } from "node:net";
import { now } from "../../shared/net/clock.ts";
import type { SocketRoute } from "../../shared/net/socket-route.ts";
import { TcpCarrier } from "../../shared/net/tcp-carrier.ts";
import type { ServerLimits } from "../limits.ts";
import type { Release } from "../users/descriptors.ts";

/** A tunnel, as the connections that carry it see it. */
export interface Claimant {
  readonly closed: boolean;
  wake(): void;
  /** Pays for one connection's descriptor. Undefined if its user may have no more. */
  adoptCarrier(): Release | undefined;
}

/** Takes a packet from the network. Gives the tunnel that found it authentic and new, if one did. */
export type Deliver = (packet: Uint8Array, route: SocketRoute) => Claimant | undefined;

/** In a row. Enough for handshakes that are resent, and for what was under way when a tunnel ended. */
const MAX_UNCLAIMED_PACKETS = 256;
const SWEEP_MS = 1000;

interface Connection {
  readonly carrier: TcpCarrier;
  claimant?: Claimant;
  release?: Release;
  /** When it was made, or last carried an authentic packet. */
  provenAt: number;
  unclaimedPackets: number;
}

/** The connections to the TCP port. Until a tunnel claims one it is a stranger's, and gets little time and room. */
export class Connections {
  /** Oldest first. */
  private readonly strangers = new Set<Connection>();
  private readonly claimed = new Map<Claimant, Set<Connection>>();
  private readonly sweeper = setInterval(() => this.sweep(), SWEEP_MS);

  constructor(
    private readonly deliver: Deliver,
    private readonly limits: Pick<ServerLimits, "strangerConnections" | "strangerMs" | "tunnelConnections">,
  ) {}

  accept(socket: Socket): void {
    const connection: Connection = {
      carrier: new TcpCarrier(socket, {
        onPacket: (packet) => this.receive(packet, connection),
        onUnblocked: () => connection.claimant?.wake(),
        onClose: () => this.forget(connection),
      }),
      provenAt: now(),
      unclaimedPackets: 0,
    };
    this.addStranger(connection);
  }

  close(): void {
    clearInterval(this.sweeper);
    for (const group of [this.strangers, ...this.claimed.values()]) for (const member of group) this.drop(member);
  }

  private receive(packet: Uint8Array, connection: Connection): void {
    const claimant = this.deliver(packet, connection.carrier);
    if (claimant) {
      connection.provenAt = now();
      connection.unclaimedPackets = 0;
      if (claimant !== connection.claimant) this.claim(connection, claimant);
    } else if (++connection.unclaimedPackets > MAX_UNCLAIMED_PACKETS) this.drop(connection);
  }

  /** The oldest makes way: were the newest refused, idle connections could keep every client out. */
  private addStranger(connection: Connection): void {
    if (this.strangers.add(connection).size <= this.limits.strangerConnections) return;
    const [oldest] = this.strangers;
    this.drop(oldest);
  }

  private claim(connection: Connection, claimant: Claimant): void {
    this.forget(connection);
    const group = this.claimed.get(claimant) ?? new Set();
    if (group.size >= this.limits.tunnelConnections) {
      this.drop([...group].reduce((quietest, other) => (other.provenAt < quietest.provenAt ? other : quietest)));
    }
    connection.release = claimant.adoptCarrier();
    if (connection.release) {
      connection.claimant = claimant;
      this.claimed.set(claimant, group.add(connection));
    } else this.drop(connection);
  }

  private drop(connection: Connection): void {
    this.forget(connection);
    connection.carrier.close();
  }

  private forget(connection: Connection): void {
    this.strangers.delete(connection);
    if (connection.claimant) this.claimed.get(connection.claimant)?.delete(connection);
    connection.release?.();
    connection.claimant = undefined;
  }

  private sweep(): void {
    for (const [claimant, group] of this.claimed) {
      if (!claimant.closed) continue;
      this.claimed.delete(claimant);
      // Its client may use them for the next handshake.
      for (const connection of group) {
        this.forget(connection);
        this.addStranger(connection);
      }
    }
    const cutoff = now() - this.limits.strangerMs;
    for (const connection of this.strangers) if (connection.provenAt <= cutoff) this.drop(connection);
  }
}
