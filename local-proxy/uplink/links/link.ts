import { constants } from "node:os";
import type { Binding } from "../../../shared/net/binding.ts";
import { isLinux, libc } from "../../../shared/net/libc.ts";
import type { PacketHandler } from "../../../shared/net/socket-route.ts";
import { type CarrierEvents, TcpCarrier } from "../../../shared/net/tcp-carrier.ts";
import { dialTcp, whenConnected } from "../../../shared/net/tcp-socket.ts";
import { UdpSocket } from "../../../shared/net/udp-socket.ts";
import { isWildcard } from "../../../shared/net/wildcard.ts";
import { describeError, errorCode } from "../../../shared/support/errors.ts";
import { PathCounters } from "../../../shared/transport/stats.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import type { PathConfig } from "../../../shared/wire/settings.ts";
import type { LinkPlan } from "./interfaces.ts";
import { type Leg, legsOf } from "./legs.ts";
import type { Carrier } from "./path-spec.ts";

/** Why the link's last socket could not be made. */
interface SocketFault {
  reason: "interface-down" | "cannot-pin" | "socket-error";
  cause: string;
}

/** One network link, by name. It outlives its sockets, its addresses and any tunnel. */
export class Link {
  enabled = true;
  quotaSpent = false;
  fault: SocketFault | undefined;
  /** Why the system would not pin a socket to the interface. The link then has only its address to go by. */
  pinRefusal: string | undefined;
  /** The system found no route for the last packet. */
  unroutable = false;
  /** While a named link is down: the interfaces that are up, in case the name is a slip. */
  alternatives: readonly string[] = [];
  /** Of handshakes, and of paths that are gone. */
  readonly settled = new PathCounters();
  private readonly counting = new Set<PathCounters>();

  constructor(public plan: LinkPlan) {}

  get name(): string {
    return this.plan.spec.name;
  }

  get config(): PathConfig {
    const { name, backup = false, overflow = false, limitBytesPerSecond = 0, quota } = this.plan.spec;
    return { name, backup, overflow, limitBytesPerSecond, metered: quota !== undefined };
  }

  get forcedCarrier(): Carrier | undefined {
    return this.plan.spec.remote ? "udp" : this.plan.spec.carrier;
  }

  get carriers(): Carrier[] {
    return this.forcedCarrier ? [this.forcedCarrier] : ["udp", "tcp"];
  }

  /** None while the link must not send. */
  legsTo(targets: readonly Endpoint[]): Leg[] {
    return this.enabled && !this.quotaSpent && !this.plan.surplus ? legsOf(this.plan, targets) : [];
  }

  /** Undefined if it fails, and `fault` says why. */
  async openUdp({ source }: Leg, onPacket: PacketHandler): Promise<UdpSocket | undefined> {
    try {
      const socket = await UdpSocket.open(this.bindingOf(source), onPacket);
      this.fault = undefined;
      return socket;
    } catch (error) {
      const isUnpinned = this.pinRefusal !== undefined && isWildcard(source.host);
      const reason = errorCode(error) === "ENODEV" ? "interface-down" : isUnpinned ? "cannot-pin" : "socket-error";
      this.fault = { reason, cause: describeError(error) };
      return undefined;
    }
  }

  /** Undefined if it fails at once. */
  dialTcp({ source, target }: Leg, events: CarrierEvents & { onConnected(): void }): TcpCarrier | undefined {
    try {
      const socket = dialTcp(this.bindingOf(source), target);
      const carrier = new TcpCarrier(socket, events, target);
      whenConnected(socket, events.onConnected);
      return carrier;
    } catch {
      return undefined;
    }
  }

  /** Notes whether the last packets of these sockets could leave at all. */
  noteSends(sockets: readonly UdpSocket[]): void {
    const { ENETUNREACH, EHOSTUNREACH } = constants.errno;
    this.unroutable =
      sockets.length > 0 && sockets.every(({ sendErrno }) => [ENETUNREACH, EHOSTUNREACH].includes(sendErrno));
  }

  /** Adds a path's live counters to the totals, until the returned function is called. */
  count(counters: PathCounters): () => void {
    this.counting.add(counters);
    return () => {
      if (this.counting.delete(counters)) addTo(this.settled, counters);
    };
  }

  get totals(): PathCounters {
    return [this.settled, ...this.counting].reduce(addTo, new PathCounters());
  }

  /** Both directions together. Cheap enough for each packet. */
  get totalBytes(): number {
    let bytes = this.settled.sentBytes + this.settled.receivedBytes;
    for (const { sentBytes, receivedBytes } of this.counting) bytes += sentBytes + receivedBytes;
    return bytes;
  }

  /** Throws where the source would only pose as this link. */
  bindingOf(source: Binding): Binding {
    const onPinRefused = (error: Error): void => {
      this.pinRefusal = describeError(error);
      // With neither an interface nor an address, the socket would only pose as this link.
      if (isWildcard(source.host)) throw error;
    };
    if (source.device !== undefined && !libc && (isLinux || isWildcard(source.host))) {
      onPinRefused(new Error(NO_KOFFI));
    }
    return { ...source, onPinRefused };
  }
}

export const NO_KOFFI = "koffi did not load";

function addTo(sum: PathCounters, part: PathCounters): PathCounters {
  sum.sentBytes += part.sentBytes;
  sum.receivedBytes += part.receivedBytes;
  sum.sentPackets += part.sentPackets;
  sum.receivedPackets += part.receivedPackets;
  sum.lostPackets += part.lostPackets;
  sum.missingPackets += part.missingPackets;
  sum.failovers += part.failovers;
  sum.migrations += part.migrations;
  return sum;
}
