import { now } from "../../../shared/net/clock.ts";
import type { SocketRoute } from "../../../shared/net/socket-route.ts";
import type { PathCounters, PathSnapshot, PathState } from "../../../shared/transport/stats.ts";
import type { Tunnel } from "../../../shared/transport/tunnel.ts";
import { packetNumberOf, pathIdOf } from "../../../shared/wire/header.ts";
import { Arrivals } from "../carriers/arrivals.ts";
import { PacketTally } from "../carriers/packet-tally.ts";
import type { Link } from "../links/link.ts";
import type { Carrier } from "../links/path-spec.ts";

/** One path in a tunnel, as seen from outside it. Its bytes count towards its link's. */
export class TunnelPath {
  readonly id: number;
  readonly carrier: Carrier;
  readonly overheadBytes: number;
  readonly sent = new PacketTally();
  readonly arrivals = new Arrivals();
  state: PathState = "probing";
  /** For what this end sends. */
  tooNarrow = false;
  private readonly counters: PathCounters | undefined;
  private readonly stopCounting: (() => void) | undefined;

  constructor(
    readonly tunnel: Tunnel,
    link: Link,
    private route: SocketRoute,
  ) {
    route.onTooNarrow = (isTooNarrow) => {
      this.tooNarrow = isTooNarrow;
    };
    this.id = tunnel.addPath(route, link.config, now());
    this.carrier = route.carrier;
    this.overheadBytes = route.overheadBytes;
    this.counters = this.snapshot()?.counters;
    this.stopCounting = this.counters && link.count(this.counters);
  }

  get answers(): boolean {
    return this.state === "active" || this.state === "standby";
  }

  snapshot(): PathSnapshot | undefined {
    return this.tunnel.snapshot().paths.find(({ id }) => id === this.id);
  }

  onSent(runBytes: number, packetBytes: number): void {
    this.sent.add(packetBytes, Math.floor(runBytes / packetBytes));
    this.sent.add(runBytes % packetBytes, 1);
  }

  /** For a packet that the tunnel found authentic. */
  onArrived(packet: Uint8Array): void {
    if (pathIdOf(packet) !== this.id) return;
    this.arrivals.add(packetNumberOf(packet, this.arrivals.nextNumber ?? 0), packet.length);
    if (this.counters) this.counters.missingPackets = this.arrivals.missingPackets;
  }

  /** The path keeps what it has measured, and asks for an answer at once. */
  moveTo(route: SocketRoute): void {
    this.route = route;
    this.tunnel.replaceRoute(this.id, route);
  }

  probe(): void {
    this.moveTo(this.route);
  }

  remove(): void {
    if (!this.tunnel.closed) this.tunnel.removePath(this.id, now());
    this.stopCounting?.();
  }
}
