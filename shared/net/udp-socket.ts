import type { Endpoint } from "../wire/endpoint.ts";
import { PREFIX_BYTES, packetLength } from "../wire/header.ts";
import type { Binding } from "./binding.ts";
import { type PacketHandler, SocketRoute } from "./socket-route.ts";
import { openPort } from "./udp/open-port.ts";
import type { Destination, Port } from "./udp/port.ts";

/** GRO joins no more, and a stranger's datagram could pose as thousands. */
const MAX_JOINED_PACKETS = 128;
const MAX_CACHED_ROUTES = 4096;

let socketCount = 0;

/** A UDP socket that speaks in packets and routes. */
export class UdpSocket {
  /** Hears of each run that is sent. */
  onSend: ((runBytes: number, packetBytes: number) => void) | undefined;
  readonly id = ++socketCount;
  private readonly port: Port;
  private readonly routes = new Map<string, UdpRoute>();
  private lastRoute: UdpRoute | undefined;
  private closing: Promise<void> | undefined;

  /** Rejects with a system error such as EADDRINUSE. */
  static async open(binding: Binding, onPacket: PacketHandler): Promise<UdpSocket> {
    return new UdpSocket(binding, onPacket);
  }

  private constructor(
    binding: Binding,
    private readonly onPacket: PacketHandler,
  ) {
    this.port = openPort(binding, (bytes, start, end, from, at) => this.receive(bytes, start, end, from, at));
  }

  get address(): Endpoint {
    return this.port.address;
  }

  get sendErrno(): number {
    return this.port.sendErrno;
  }

  get mayFragment(): boolean {
    return this.port.mayFragment;
  }

  /** `host` is an IP address of this socket's family. */
  routeTo(host: string, port: number): SocketRoute {
    if (this.lastRoute?.port === port && this.lastRoute.host === host) return this.lastRoute;
    const key = `udp ${this.id} ${host} ${port}`;
    let route = this.routes.get(key);
    if (!route) {
      // Routes are compared by key, so one that is forgotten and made again is still the same.
      if (this.routes.size >= MAX_CACHED_ROUTES) this.routes.clear();
      route = new UdpRoute(this, key, host, port);
      this.routes.set(key, route);
    }
    this.lastRoute = route;
    return route;
  }

  close(): Promise<void> {
    this.closing ??= this.port.close();
    return this.closing;
  }

  /** For routes. */
  sendRun(route: UdpRoute, run: Uint8Array, packetBytes: number): void {
    if (this.closing) return;
    this.onSend?.(run.length, packetBytes);
    this.port.sendRun(route, run, packetBytes);
  }

  /** GRO joins the datagrams of one sender, and each packet's own length parts them again. */
  private receive(bytes: Uint8Array, start: number, end: number, from: Endpoint, arrivedAt: number): void {
    if (from.port === 0) return;
    const route = this.routeTo(from.host, from.port);
    route.arrivedAt = arrivedAt;
    for (let at = start, count = 0; at + PREFIX_BYTES <= end && count < MAX_JOINED_PACKETS && !this.closing; count++) {
      const length = packetLength(bytes, at);
      if (length <= PREFIX_BYTES || at + length > end) return;
      this.onPacket(new Uint8Array(bytes.buffer, bytes.byteOffset + at, length), route);
      at += length;
    }
  }
}

class UdpRoute extends SocketRoute implements Destination {
  readonly carrier = "udp";
  readonly overheadBytes: number;
  encoded: Uint8Array | undefined;

  constructor(
    private readonly socket: UdpSocket,
    readonly key: string,
    readonly host: string,
    readonly port: number,
  ) {
    super();
    this.overheadBytes = host.includes(":") ? 48 : 28;
  }

  get mayFragment(): boolean {
    return this.socket.mayFragment;
  }

  sendRun(run: Uint8Array, packetBytes: number): void {
    this.socket.sendRun(this, run, packetBytes);
  }
}
