import type { RemoteInfo } from "node:dgram";
import { isIPv6 } from "node:net";
import { constants } from "node:os";
import { DgramAsPromised, type SocketAsPromised } from "dgram-as-promised";
import type { Endpoint } from "../wire/endpoint.ts";
import { PREFIX_BYTES, packetLength } from "../wire/header.ts";
import { type Binding, boundSocket } from "./binding.ts";
import {
  IP_MTU_DISCOVER,
  IPV6_MTU_DISCOVER,
  libc,
  SO_RCVBUFFORCE,
  SO_REUSEADDR,
  SO_SNDBUFFORCE,
  SOCK_DGRAM,
  setOption,
  socketAddress,
  UDP_GRO,
  UDP_SEGMENT,
} from "./libc.ts";
import { type PacketHandler, SocketRoute } from "./socket-route.ts";

/** Some 30 ms at 1 Gbit/s, to ride out a pause of the event loop. The system may grant less. */
const BUFFER_BYTES = 4 << 20;
/** What may wait in Node for a full kernel buffer. Linux needs no such queue. */
const MAX_QUEUED_BYTES = 256 << 10;
/** GRO joins no more, and a stranger's datagram could pose as thousands. */
const MAX_JOINED_PACKETS = 128;
const MAX_CACHED_ROUTES = 4096;
/** Sets don't-fragment and ignores ICMP, so that only the transport's own probes decide the MTU. */
const PMTUDISC_PROBE = 3;
const { EINVAL, EIO, EMSGSIZE } = constants.errno;

let socketCount = 0;

/** Node's own socket, pinned where that can be done. Rejects with a system error such as EADDRINUSE. */
export async function bindDatagramSocket(
  binding: Binding,
): Promise<{ socket: SocketAsPromised; fd: number | undefined }> {
  const isV6 = isIPv6(binding.host);
  const fd = libc && boundSocket(libc, SOCK_DGRAM, binding);
  const socket = DgramAsPromised.createSocket({
    type: isV6 ? "udp6" : "udp4",
    ipv6Only: isV6,
    reuseAddr: binding.reuseAddr,
    // Every host here is an address already. Node's own lookup would put off each send by a tick.
    lookup: (host, _options, done) => done(null, host, isV6 ? 6 : 4),
  });
  try {
    await socket.bind({ fd, address: binding.host, port: binding.port ?? 0, exclusive: true });
  } catch (error) {
    await socket.close();
    throw error;
  }
  return { socket, fd };
}

/** A UDP socket that speaks in packets and routes. On Linux it sends with GSO and receives with GRO. */
export class UdpSocket {
  /** Why the last send failed, as a positive errno, or 0 if it did not. Known only with `libc`. */
  sendErrno = 0;
  /** Hears of each run that is sent. */
  onSend: ((runBytes: number, packetBytes: number) => void) | undefined;
  /** Don't-fragment could not be set. */
  mayFragment = true;
  readonly address: Endpoint;
  readonly id = ++socketCount;
  private readonly routes = new Map<string, UdpRoute>();
  private lastRoute: UdpRoute | undefined;
  private segmenting = false;
  private closing: Promise<void> | undefined;

  /** Rejects with a system error such as EADDRINUSE. */
  static async open(binding: Binding, onPacket: PacketHandler): Promise<UdpSocket> {
    const { socket, fd } = await bindDatagramSocket(binding);
    return new UdpSocket(socket, fd, binding, onPacket);
  }

  private constructor(
    private readonly socket: SocketAsPromised,
    private readonly fd: number | undefined,
    binding: Binding,
    private readonly onPacket: PacketHandler,
  ) {
    const { address, port } = socket.address();
    this.address = { host: address, port };
    this.growBuffers();
    if (fd !== undefined) this.tune(fd, binding);
    socket.socket.on("message", (datagram, from) => this.receive(datagram, from));
    // An error here reports one lost datagram, such as an ICMP message on Windows. The socket goes on.
    socket.socket.on("error", () => {});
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
    this.closing ??= this.socket.close();
    return this.closing;
  }

  /** For routes. */
  sendRun(route: UdpRoute, run: Uint8Array, packetBytes: number): void {
    if (this.closing) return;
    this.onSend?.(run.length, packetBytes);
    const isRun = run.length > packetBytes;
    if (isRun && this.segmenting && this.sendSegmented(route, run, packetBytes)) return;
    const refusal = this.sendErrno;
    for (let at = 0; at < run.length; at += packetBytes) {
      this.sendOne(route, isRun ? run.subarray(at, at + packetBytes) : run);
      // What passes alone and not in a run shows a device that cannot segment.
      if (isRun && at === 0 && this.sendErrno === 0 && refusal !== EMSGSIZE) this.segmenting = false;
    }
  }

  /** False if the packets may yet pass one at a time. */
  private sendSegmented(route: UdpRoute, run: Uint8Array, packetBytes: number): boolean {
    if (!libc || this.fd === undefined) return false;
    this.sendErrno = libc.sendSegments(this.fd, run, packetBytes, route.socketAddress) < 0 ? libc.errno() : 0;
    return this.sendErrno !== EIO && this.sendErrno !== EINVAL && this.sendErrno !== EMSGSIZE;
  }

  private sendOne(route: UdpRoute, packet: Uint8Array): void {
    if (libc && this.fd !== undefined) {
      const to = route.socketAddress;
      this.sendErrno = libc.sendto(this.fd, packet, packet.length, 0, to, to.length) < 0 ? libc.errno() : 0;
    } else if (this.socket.socket.getSendQueueSize() < MAX_QUEUED_BYTES) {
      this.socket.socket.send(Buffer.from(packet), route.port, route.host);
    }
  }

  /** GRO joins the datagrams of one sender, and each packet's own length parts them again. */
  private receive(datagram: Buffer, from: RemoteInfo): void {
    if (from.port === 0) return;
    const route = this.routeTo(from.address, from.port);
    const { buffer, byteOffset, length: end } = datagram;
    for (let at = 0, count = 0; at + PREFIX_BYTES <= end && count < MAX_JOINED_PACKETS && !this.closing; count++) {
      const length = packetLength(datagram, at);
      if (length <= PREFIX_BYTES || at + length > end) return;
      this.onPacket(new Uint8Array(buffer, byteOffset + at, length), route);
      at += length;
    }
  }

  /** Linux grants what it can. The BSDs refuse a size above their limit. */
  private growBuffers(bytes = BUFFER_BYTES): void {
    try {
      this.socket.socket.setRecvBufferSize(bytes);
      this.socket.socket.setSendBufferSize(bytes);
    } catch {
      if (bytes > MAX_QUEUED_BYTES) this.growBuffers(bytes / 2);
    }
  }

  /** Any of these may be refused, which only costs speed. */
  private tune(fd: number, { host, reuseAddr }: Binding): void {
    // libuv turns this on for every descriptor that it adopts.
    setOption(fd, SO_REUSEADDR, reuseAddr ? 1 : 0);
    this.mayFragment = !setOption(fd, isIPv6(host) ? IPV6_MTU_DISCOVER : IP_MTU_DISCOVER, PMTUDISC_PROBE);
    setOption(fd, SO_RCVBUFFORCE, BUFFER_BYTES);
    setOption(fd, SO_SNDBUFFORCE, BUFFER_BYTES);
    setOption(fd, UDP_GRO, 1);
    this.segmenting = setOption(fd, UDP_SEGMENT, 0);
  }
}

class UdpRoute extends SocketRoute {
  readonly carrier = "udp";
  readonly overheadBytes: number;
  private encoded: Uint8Array | undefined;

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

  /** Made at the first send, so that a stranger who gets no answer costs little. */
  get socketAddress(): Uint8Array {
    this.encoded ??= socketAddress(this.host, this.port);
    return this.encoded;
  }

  sendRun(run: Uint8Array, packetBytes: number): void {
    this.socket.sendRun(this, run, packetBytes);
  }
}
