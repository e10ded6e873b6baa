import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { errorCode } from "../../shared/support/errors.ts";
import type { Release } from "../users/descriptors.ts";
import type { EgressContext } from "./egress-context.ts";

/** What a waiting datagram takes beyond its payload: its buffer's objects, and the name that came with it. */
export const DATAGRAM_OVERHEAD_BYTES = 1024;
/** For those that wait for the kernel. Past it, more are dropped. */
const MAX_QUEUED_BYTES = 384 << 10;
/** Thousands of peers may answer during one pause of the event loop. The system may grant less. */
const RECEIVE_BUFFER_BYTES = 1 << 20;
const NO_ROUTE = ["ENETUNREACH", "EHOSTUNREACH", "EADDRNOTAVAIL"];

/** An association's sockets: one for each family, opened when it is first needed. */
export class Outlets {
  private readonly sockets = new Map<4 | 6, Socket>();
  /** The first socket's descriptor is the association's own, taken when it was accepted. */
  private releaseSecond: Release | undefined;

  constructor(
    private readonly context: Pick<EgressContext, "descriptors" | "tally">,
    private readonly onMessage: (payload: Uint8Array, source: RemoteInfo) => void,
  ) {}

  /** Calls `onUnreachable`, perhaps at once, if this server has no way to the address. */
  send(payload: Uint8Array, address: string, port: number, onUnreachable: () => void): void {
    const { tally } = this.context;
    const family = address.includes(":") ? 6 : 4;
    const socket = this.sockets.get(family) ?? this.open(family);
    if (!socket) {
      onUnreachable();
      return;
    }
    if (socket.getSendQueueSize() + socket.getSendQueueCount() * DATAGRAM_OVERHEAD_BYTES > MAX_QUEUED_BYTES) return;
    const bytes = payload.length + DATAGRAM_OVERHEAD_BYTES;
    tally.bufferedBytes += bytes;
    socket.send(payload, port, address, (error) => {
      tally.bufferedBytes -= bytes;
      if (NO_ROUTE.includes(errorCode(error) ?? "") && this.sockets.get(family) === socket) onUnreachable();
    });
  }

  /** A later `send` opens them again. */
  close(): void {
    for (const family of this.sockets.keys()) this.closeOne(family);
  }

  /** Undefined for want of the family or of a descriptor. The next datagram tries again. */
  private open(family: 4 | 6): Socket | undefined {
    if (this.sockets.size > 0) {
      this.releaseSecond = this.context.descriptors.take();
      if (!this.releaseSecond) return undefined;
    }
    const socket = createSocket({
      type: `udp${family}`,
      ipv6Only: family === 6,
      recvBufferSize: RECEIVE_BUFFER_BYTES,
      // Every host here is an address. Node's own lookup would put off the bind and each send, and queue them uncounted.
      lookup: (host, _options, done) => done(null, host, family),
    });
    this.sockets.set(family, socket);
    const onBindError = (): void => this.closeOne(family);
    socket.on("error", onBindError).bind({ port: 0, exclusive: true });
    // A later error reports one lost datagram, such as an ICMP message on Windows. The socket goes on.
    socket.off("error", onBindError).on("error", () => {});
    socket.on("message", this.onMessage);
    return this.sockets.get(family);
  }

  private closeOne(family: 4 | 6): void {
    this.sockets.get(family)?.close();
    this.sockets.delete(family);
    this.releaseSecond?.();
  }
}
