import type { Endpoint } from "../../wire/endpoint.ts";
import type { Binding } from "../binding.ts";
import { flush, gather, MAX_RUN_BYTES, type RunSink } from "../runs.ts";
import { turns } from "../turns.ts";
import { openPort } from "./open-port.ts";
import type { Destination, Port, SendHandler } from "./port.ts";

/** A UDP socket for the datagrams that a tunnel carries: an app's at one end, and their targets' at the other. */
export class AppPort {
  private readonly port: Port;
  private last: Peer | undefined;
  private closing: Promise<void> | undefined;

  /** `onDatagram` only borrows the bytes. Throws a system error such as EADDRINUSE. */
  constructor(binding: Binding, onDatagram: (from: Endpoint, bytes: Uint8Array) => void) {
    this.port = openPort({ ...binding, forApps: true }, (bytes, start, end, from) => {
      // Port 0 cannot be answered.
      if (from.port > 0) onDatagram(from, bytes.subarray(start, end));
    });
  }

  get address(): Endpoint {
    return this.port.address;
  }

  /**
   * Datagrams of one turn to one peer share a system call, once the way there is known to work. If it then stops
   * working they are lost, as on the network, and `onSent` hears of the fault with the next.
   */
  send(to: Endpoint, datagram: Uint8Array, onSent?: SendHandler): void {
    if (this.closing) {
      onSent?.("EBADF");
      return;
    }
    if (this.last?.port !== to.port || this.last.host !== to.host) this.last = new Peer(this.port, to.host, to.port);
    const peer = this.last;
    if (peer.takesRuns && turns.isRunning && datagram.length > 0 && datagram.length <= MAX_RUN_BYTES) {
      gather(peer, datagram);
      onSent?.(undefined);
    } else {
      flush();
      peer.sendAlone(datagram, onSent);
    }
  }

  close(): Promise<void> {
    flush();
    this.closing ??= this.port.close();
    return this.closing;
  }
}

class Peer implements Destination, RunSink {
  encoded: Uint8Array | undefined;
  takesRuns = false;

  constructor(
    private readonly socket: Port,
    readonly host: string,
    readonly port: number,
  ) {}

  sendAlone(datagram: Uint8Array, onSent: SendHandler | undefined): void {
    this.socket.send(this, datagram, (failure) => {
      this.takesRuns = this.socket.segments && !failure;
      onSent?.(failure);
    });
  }

  sendRun(run: Uint8Array, datagramBytes: number): void {
    this.socket.sendRun(this, run, datagramBytes);
    this.takesRuns = this.socket.sendErrno === 0;
  }
}
