import type { Socket } from "node:net";
import { splice } from "../../shared/net/splice.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";
import { type DoorContext, isHostName } from "./door.ts";
import type { Guard } from "./guard.ts";

/** How one proxy protocol tells an app the outcome of its request. */
export interface Replies {
  success(bound: Endpoint): Uint8Array | string;
  failure(reason: ResetReason): Uint8Array | string;
}

export const NO_ADDRESS: Endpoint = { host: "0.0.0.0", port: 0 };

/** An app on the proxy port, from its first byte until it is joined to a stream or turned away. */
export class Visitor {
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    readonly socket: Socket,
    readonly context: DoorContext,
    readonly guard: Guard,
  ) {
    socket.once("close", () => this.stopClock());
    socket.once("end", this.onEnd);
    this.startClock();
  }

  /** With the clock running, the app has hung up short of a whole request. */
  private readonly onEnd = () => this.deadline && this.socket.end();

  /** For a door that reads ahead, and so alone can tell whether a whole request came before the end. */
  allowHalfClose(): void {
    this.socket.off("end", this.onEnd);
  }

  /** A deadline, not an idle timeout: trickling bytes does not put it off. */
  startClock(): void {
    this.stopClock();
    if (this.socket.destroyed) return;
    this.deadline = setTimeout(() => this.socket.destroy(), this.context.limits.negotiationMs);
  }

  stopClock(): void {
    clearTimeout(this.deadline);
    this.deadline = undefined;
  }

  /** Reads on until the app hangs up: closing with bytes unread would send a reset, which can wipe out the reply. */
  refuse(reply: Uint8Array | string = ""): void {
    this.startClock();
    if (this.socket.writable) this.socket.end(reply);
    this.socket.resume();
  }

  /** Joins the app to `target`. Bytes that came behind the request are in `early`, or wait in the paused socket. */
  connect(target: Endpoint, replies: Replies, early?: Uint8Array): void {
    if (!isHostName(target.host)) {
      this.refuse(replies.failure("host-unreachable"));
      return;
    }
    this.open(target, "tcp", replies, (stream, bound) => {
      this.socket.write(replies.success(bound));
      if (early?.length) stream.write(early);
      splice(stream, this.socket);
    });
  }

  /** Opens a stream, and hands it to `onOpen` or tells the app why not. */
  open(target: Endpoint, kind: StreamKind, replies: Replies, onOpen: (stream: StreamHandle, bound: Endpoint) => void) {
    this.stopClock();
    if (this.socket.destroyed) return;
    const abandon = () => stream.reset("aborted");
    const handOver = (bound: Endpoint) => {
      if (this.socket.destroyed) return;
      onOpen(stream, bound);
      this.socket.off("close", abandon);
    };
    const listener: StreamListener = {
      onAccepted: handOver,
      onReset: (reason) => this.refuse(replies.failure(reason)),
    };
    const stream = this.guard.openStream(target, this.context.fastOpen ? {} : listener, kind);
    this.socket.once("close", abandon);
    if (this.context.fastOpen) handOver(NO_ADDRESS);
  }
}
