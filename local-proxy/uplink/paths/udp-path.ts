import { now } from "../../../shared/net/clock.ts";
import type { SocketRoute } from "../../../shared/net/socket-route.ts";
import type { UdpSocket } from "../../../shared/net/udp-socket.ts";
import type { Leg } from "../links/legs.ts";
import type { Link } from "../links/link.ts";
import { NatKeepalive } from "./nat-keepalive.ts";
import type { PathHost } from "./path-host.ts";
import { TunnelPath } from "./tunnel-path.ts";

/** The server drops it unread, and a NAT takes it for traffic. RFC 3948 uses the same byte. */
const FILLER = Uint8Array.of(0xff);

/** A link's UDP path, the socket under it, and that socket's place in a NAT. */
export class UdpPath {
  path: TunnelPath | undefined;
  nat = new NatKeepalive(now());
  /** Where it is meant to go, even if it has no socket yet. Undefined while it is closed. */
  leg: Leg | undefined;
  private socket: UdpSocket | undefined;
  private route: SocketRoute | undefined;
  /** The socket before this one, while it listens to find out whether the NAT still knows it. */
  private tested: UdpSocket | undefined;
  private openings = 0;

  constructor(
    private readonly link: Link,
    private readonly host: PathHost,
  ) {}

  /** Moves to a fresh socket. The path keeps what it has measured. */
  async open(leg: Leg, testsNat = false): Promise<void> {
    this.leg = leg;
    const opening = ++this.openings;
    const socket: UdpSocket | undefined = await this.link.openUdp(leg, (packet, route) => {
      if (!this.host.receive(packet, route)) return;
      this.path?.onArrived(packet);
      if (socket === this.tested) this.nat.onRemembered();
      else this.nat.onTraffic(now());
    });
    if (opening !== this.openings) return socket?.close();
    if (socket) this.adopt(socket, leg, testsNat);
    this.host.onChanged();
  }

  /** Keeps the NAT from forgetting the socket, and returns when to be called again. */
  keepAlive(time: number, mayTest: boolean): number {
    const { leg, route, link } = this;
    link.noteSends(this.socket ? [this.socket] : []);
    for (;;) {
      const { step, at } = this.nat.next(mayTest && time >= this.nat.testDueAt);
      if (!leg || !route || (step !== "judge" && !this.path?.answers)) return Number.POSITIVE_INFINITY;
      if (at > time) return at;
      this.nat.took(step, time);
      if (step === "test") this.open(leg, true);
      else if (step === "judge") this.endTest();
      else {
        route.send(FILLER);
        link.settled.sentBytes += FILLER.length + route.overheadBytes;
      }
    }
  }

  async close(): Promise<void> {
    const { socket } = this;
    this.openings++;
    this.path?.remove();
    this.path = this.leg = this.socket = this.route = undefined;
    await Promise.all([socket?.close(), this.endTest()]);
  }

  private adopt(socket: UdpSocket, { target }: Leg, testsNat: boolean): void {
    const { tunnel } = this.host.driver;
    const route = socket.routeTo(target.host, target.port);
    socket.onSend = (runBytes, packetBytes) => {
      this.path?.onSent(runBytes, packetBytes);
      this.nat.onTraffic(now());
    };
    // What a path has measured, its packet size above all, does not hold for the other address family.
    if (this.path?.overheadBytes === route.overheadBytes) this.path.moveTo(route);
    else {
      this.path?.remove();
      this.path = new TunnelPath(tunnel, this.link, route);
    }
    this.endTest();
    if (testsNat) this.tested = this.socket;
    else {
      // It failed, or the network has changed, so what was learnt of the NAT may not hold.
      this.nat = new NatKeepalive(now());
      this.socket?.close();
    }
    this.socket = socket;
    this.route = route;
  }

  private endTest(): Promise<void> | undefined {
    const closing = this.tested?.close();
    this.tested = undefined;
    return closing;
  }
}
