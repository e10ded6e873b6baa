import { Initiator, type Welcome } from "../../../shared/crypto/handshake.ts";
import type { SessionKeys } from "../../../shared/crypto/keys.ts";
import type { SocketRoute } from "../../../shared/net/socket-route.ts";
import type { TcpCarrier } from "../../../shared/net/tcp-carrier.ts";
import type { UdpSocket } from "../../../shared/net/udp-socket.ts";
import type { ServerName } from "../dns/server-name.ts";
import { isSameLeg, type Leg } from "../links/legs.ts";
import type { Link } from "../links/link.ts";
import type { Carrier } from "../links/path-spec.ts";

/** One way to ask a server. */
export interface Way {
  server: ServerName;
  link: Link;
  leg: Leg;
  carrier: Carrier;
}

export interface Answer extends Way {
  welcome: Welcome;
  keys: SessionKeys;
}

interface Line extends Way {
  socket?: UdpSocket;
  connection?: TcpCarrier;
  answered?: boolean;
}

/** Each reply costs an X25519 before it is known to be false, so only so many are looked at. */
const MAX_REPLIES_PER_LINE = 16;

/**
 * One handshake, sent every way at once. It has sockets of its own, so it never inherits a dead NAT mapping, or a
 * load balancer's tie to a dead server. Each way answers at most once.
 */
export class HandshakeAttempt {
  private readonly initiator: Initiator;
  private readonly lines = new Set<Line>();
  private closed = false;

  constructor(
    key: Uint8Array,
    readonly previousTunnelId: number,
    private readonly onAnswer: (answer: Answer) => void,
  ) {
    this.initiator = new Initiator(key, { previousTunnelId });
  }

  /** Asks by each way that is new, and drops those that are no longer listed. */
  use(ways: readonly Way[]): void {
    for (const line of this.lines) {
      if (!ways.some((way) => isSameWay(way, line))) this.hangUp(line);
    }
    for (const way of ways) {
      if ([...this.lines].some((line) => isSameWay(way, line))) continue;
      const line = { ...way };
      this.lines.add(line);
      this.ask(line);
    }
  }

  /** Asks again wherever no answer has come. */
  repeat(): void {
    for (const line of this.lines) this.ask(line);
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.lines].map((line) => this.hangUp(line)));
  }

  private ask(line: Line): void {
    if (line.answered || this.closed) return;
    if (line.carrier === "tcp") line.connection ??= this.dial(line);
    else if (line.socket) this.sendUdp(line, line.socket);
    else this.open(line);
  }

  private async open(line: Line): Promise<void> {
    const socket = await line.link.openUdp(line.leg, this.receiverFor(line));
    if (!this.lines.has(line) || line.socket) return socket?.close();
    line.socket = socket;
    if (socket) this.sendUdp(line, socket);
  }

  private sendUdp({ link, leg }: Line, socket: UdpSocket): void {
    this.send(link, socket.routeTo(leg.target.host, leg.target.port));
    link.noteSends([...this.lines].flatMap((line) => (line.link === link && line.socket ? [line.socket] : [])));
  }

  private dial(line: Line): TcpCarrier | undefined {
    return line.link.dialTcp(line.leg, {
      onPacket: this.receiverFor(line),
      onConnected: () => line.connection && this.send(line.link, line.connection),
      onUnblocked: () => {},
      onClose: () => {
        line.connection = undefined;
      },
    });
  }

  private send(link: Link, route: SocketRoute): void {
    route.send(this.initiator.packet);
    link.settled.sentBytes += this.initiator.packet.length + route.overheadBytes;
  }

  private receiverFor(line: Line): (packet: Uint8Array, route: SocketRoute) => void {
    let replies = 0;
    return (packet, route) => {
      if (line.answered || route.port !== line.leg.target.port || ++replies > MAX_REPLIES_PER_LINE) return;
      const result = this.initiator.receive(packet);
      if (!result) return;
      line.answered = true;
      const { server, link, leg, carrier } = line;
      link.settled.receivedBytes += packet.length + route.overheadBytes;
      this.onAnswer({ server, link, leg, carrier, ...result });
    };
  }

  private hangUp(line: Line): Promise<void> | undefined {
    this.lines.delete(line);
    line.connection?.close();
    return line.socket?.close();
  }
}

function isSameWay(a: Way, b: Way): boolean {
  return a.server === b.server && a.link === b.link && a.carrier === b.carrier && isSameLeg(a.leg, b.leg);
}
