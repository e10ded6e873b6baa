import type { Socket } from "node:net";
import type { Endpoint } from "../wire/endpoint.ts";
import { MAX_PACKET_BYTES, PREFIX_BYTES, packetLength } from "../wire/header.ts";
import { TCP_NOTSENT_LOWAT } from "./libc.ts";
import { type PacketHandler, SocketRoute } from "./socket-route.ts";
import { setTcpOption } from "./tcp-socket.ts";

/** What the kernel holds cannot be moved to another path, so it gets little beyond what is on the wire. */
const KERNEL_UNSENT_BYTES = 16 << 10;
/** A blocked path still sends acknowledgements. Past this they are dropped, so a peer that never reads costs little. */
const MAX_QUEUED_BYTES = 512 << 10;
const NO_BYTES = Buffer.alloc(0);

export interface CarrierEvents {
  onPacket: PacketHandler;
  /** `blocked` has turned false: wake the tunnel's driver. */
  onUnblocked(): void;
  /** Once, also after `close`. */
  onClose(error?: Error): void;
}

let carrierCount = 0;

/** The tunnel's packets over one TCP connection, end to end, framed by the length in their headers. */
export class TcpCarrier extends SocketRoute {
  readonly key = `tcp ${++carrierCount}`;
  readonly carrier = "tcp";
  readonly host: string;
  readonly port: number;
  readonly overheadBytes: number;
  /** The start of a packet whose rest has not come. */
  private partial: Buffer | undefined;
  private wasBlocked = false;
  /** What waits behind the socket's one write. A write for each small packet would cost many times its bytes. */
  private backlog = NO_BYTES;
  private backlogBytes = 0;
  /** The size of the buffer under that write. */
  private writeBytes = 0;

  /** A socket that is still connecting does not know its `peer`. */
  constructor(
    private readonly socket: Socket,
    private readonly events: CarrierEvents,
    peer: Endpoint = { host: socket.remoteAddress ?? "", port: socket.remotePort ?? 0 },
  ) {
    super();
    this.host = peer.host;
    this.port = peer.port;
    // IP, and TCP with timestamps.
    this.overheadBytes = peer.host.includes(":") ? 72 : 52;
    socket.setNoDelay(true);
    setTcpOption(socket, TCP_NOTSENT_LOWAT, KERNEL_UNSENT_BYTES);
    socket.on("data", (chunk) => this.receive(chunk));
    socket.on("end", () => this.close());
    socket.on("error", () => this.close());
    socket.on("close", () => events.onClose(socket.errored ?? undefined));
    socket.resume();
  }

  get blocked(): boolean {
    return this.socket.writableLength > 0 || this.backlogBytes > 0;
  }

  get closed(): boolean {
    return this.socket.destroyed;
  }

  get memoryBytes(): number {
    return this.blocked && !this.closed ? this.writeBytes + this.backlog.length : 0;
  }

  sendRun(run: Uint8Array): void {
    if (!this.socket.writable) return;
    if (this.blocked) this.enqueue(run);
    else this.write(Buffer.from(run));
    this.wasBlocked ||= this.blocked;
  }

  close(): void {
    this.socket.destroy();
  }

  private write(bytes: Buffer): void {
    this.writeBytes = bytes.buffer.byteLength;
    this.socket.write(bytes, this.onWritten);
  }

  private enqueue(run: Uint8Array): void {
    const [neededBytes, roomBytes] = [this.backlogBytes + run.length, MAX_QUEUED_BYTES - this.writeBytes];
    if (neededBytes > roomBytes) return;
    if (neededBytes > this.backlog.length) {
      const larger = Buffer.allocUnsafeSlow(Math.min(2 * neededBytes, roomBytes));
      this.backlog.copy(larger, 0, 0, this.backlogBytes);
      this.backlog = larger;
    }
    this.backlog.set(run, this.backlogBytes);
    this.backlogBytes = neededBytes;
  }

  private readonly onWritten = (): void => {
    if (this.backlogBytes > 0 && this.socket.writableLength === 0) {
      const waiting = this.backlog.subarray(0, this.backlogBytes);
      this.backlog = NO_BYTES;
      this.backlogBytes = 0;
      if (this.socket.writable) this.write(waiting);
    }
    if (!this.wasBlocked || this.blocked) return;
    this.wasBlocked = false;
    this.events.onUnblocked();
  };

  private receive(chunk: Buffer): void {
    const bytes = this.partial ? Buffer.concat([this.partial, chunk]) : chunk;
    let at = 0;
    while (at + PREFIX_BYTES <= bytes.length && !this.socket.destroyed) {
      const length = packetLength(bytes, at);
      if (length <= PREFIX_BYTES || length > MAX_PACKET_BYTES) this.socket.destroy(new Error("the peer is not plait"));
      if (this.socket.destroyed || at + length > bytes.length) break;
      this.events.onPacket(new Uint8Array(bytes.buffer, bytes.byteOffset + at, length), this);
      at += length;
    }
    this.partial = at < bytes.length ? Buffer.from(bytes.subarray(at)) : undefined;
  }
}
