import type { SocketAsPromised } from "dgram-as-promised";
import { errorCode } from "../../support/errors.ts";
import type { Endpoint } from "../../wire/endpoint.ts";
import type { Binding } from "../binding.ts";
import { now } from "../clock.ts";
import { openDatagramSocket } from "../datagram-socket.ts";
import {
  APP_BUFFER_BYTES,
  BUFFER_BYTES,
  DATAGRAM_OVERHEAD_BYTES,
  type DatagramHandler,
  type Port,
  type SendHandler,
} from "./port.ts";

/** What may wait in Node for a full kernel buffer. */
const MAX_QUEUED_BYTES = 384 << 10;
const LEAST_BUFFER_BYTES = 256 << 10;

/** The port for where there is no `libc`: a call and a buffer for each datagram. */
export class NodePort implements Port {
  readonly address: Endpoint;
  readonly sendErrno = 0;
  readonly mayFragment = true;
  readonly segments = false;
  private readonly socket: SocketAsPromised;
  private sender: Endpoint = { host: "", port: 0 };

  /** Throws a system error such as EADDRINUSE. */
  constructor(binding: Binding, onDatagram: DatagramHandler) {
    this.socket = openDatagramSocket(binding);
    const { address, port } = this.socket.address();
    this.address = { host: address, port };
    this.growBuffers(binding.forApps ? APP_BUFFER_BYTES : BUFFER_BYTES);
    this.socket.socket.on("message", (datagram, from) => {
      if (from.port !== this.sender.port || from.address !== this.sender.host) {
        this.sender = { host: from.address, port: from.port };
      }
      onDatagram(datagram, 0, datagram.length, this.sender, now());
    });
  }

  send({ host, port }: Endpoint, datagram: Uint8Array, onSent: SendHandler): void {
    if (this.isFull) onSent("ENOBUFS");
    else this.socket.socket.send(datagram, port, host, (error) => onSent(errorCode(error)));
  }

  sendRun({ host, port }: Endpoint, run: Uint8Array, datagramBytes: number): void {
    const kept = Buffer.from(run);
    for (let at = 0; !this.isFull; at += datagramBytes) {
      this.socket.socket.send(kept, at, Math.min(datagramBytes, run.length - at), port, host);
      if (at + datagramBytes >= run.length) return;
    }
  }

  close(): Promise<void> {
    return this.socket.close();
  }

  private get isFull(): boolean {
    const { socket } = this.socket;
    return socket.getSendQueueSize() + socket.getSendQueueCount() * DATAGRAM_OVERHEAD_BYTES > MAX_QUEUED_BYTES;
  }

  /** Linux grants what it can. The BSDs refuse a size above their limit. */
  private growBuffers(bytes: number): void {
    try {
      this.socket.socket.setRecvBufferSize(bytes);
      this.socket.socket.setSendBufferSize(bytes);
    } catch {
      if (bytes > LEAST_BUFFER_BYTES) this.growBuffers(bytes / 2);
    }
  }
}
