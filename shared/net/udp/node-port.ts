import { isIPv6 } from "node:net";
import { DgramAsPromised, type SocketAsPromised } from "dgram-as-promised";
import type { Endpoint } from "../../wire/endpoint.ts";
import { type Binding, boundSocket } from "../binding.ts";
import { now } from "../clock.ts";
import { libc, SOCK_DGRAM } from "../libc.ts";
import { APP_BUFFER_BYTES, BUFFER_BYTES, type DatagramHandler, type Port } from "./port.ts";

/** What may wait in Node for a full kernel buffer. */
const MAX_QUEUED_BYTES = 256 << 10;

/** Node's own socket, pinned where that can be done. Rejects with a system error such as EADDRINUSE. */
export async function bindDatagramSocket(binding: Binding): Promise<SocketAsPromised> {
  const isV6 = isIPv6(binding.host);
  const fd = libc && boundSocket(libc, SOCK_DGRAM, binding);
  const socket = DgramAsPromised.createSocket({
    type: isV6 ? "udp6" : "udp4",
    ipv6Only: isV6 && !binding.forApps,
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
  return socket;
}

/** The port for where there is no `libc`: a call and a buffer for each datagram. */
export class NodePort implements Port {
  readonly address: Endpoint;
  readonly sendErrno = 0;
  readonly mayFragment = true;
  private sender: Endpoint = { host: "", port: 0 };

  constructor(
    private readonly socket: SocketAsPromised,
    { forApps }: Binding,
    onDatagram: DatagramHandler,
  ) {
    const { address, port } = socket.address();
    this.address = { host: address, port };
    this.growBuffers(forApps ? APP_BUFFER_BYTES : BUFFER_BYTES);
    socket.socket.on("message", (datagram, from) => {
      if (from.port !== this.sender.port || from.address !== this.sender.host) {
        this.sender = { host: from.address, port: from.port };
      }
      onDatagram(datagram, 0, datagram.length, this.sender, now());
    });
    // An error here reports one lost datagram, such as an ICMP message on Windows. The socket goes on.
    socket.socket.on("error", () => {});
  }

  sendRun({ host, port }: Endpoint, run: Uint8Array, datagramBytes: number): void {
    const { socket } = this.socket;
    const kept = Buffer.from(run);
    for (let at = 0; socket.getSendQueueSize() < MAX_QUEUED_BYTES; at += datagramBytes) {
      socket.send(kept, at, Math.min(datagramBytes, run.length - at), port, host);
      if (at + datagramBytes >= run.length) return;
    }
  }

  close(): Promise<void> {
    return this.socket.close();
  }

  /** Linux grants what it can. The BSDs refuse a size above their limit. */
  private growBuffers(bytes: number): void {
    try {
      this.socket.socket.setRecvBufferSize(bytes);
      this.socket.socket.setSendBufferSize(bytes);
    } catch {
      if (bytes > MAX_QUEUED_BYTES) this.growBuffers(bytes / 2);
    }
  }
}
