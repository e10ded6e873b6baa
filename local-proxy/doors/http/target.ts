import type { Socket } from "node:net";
import { splice } from "../../../shared/net/splice.ts";
import { resetSocket } from "../../../shared/net/tcp-socket.ts";
import type { StreamHandle, StreamListener } from "../../../shared/transport/stream-handle.ts";
import type { ResetReason } from "../../../shared/wire/reasons.ts";
import { Inflow } from "./inflow.ts";
import { OUTCOMES, Refused } from "./refusals.ts";

/** A stream gives a packet's worth at a time, and each piece would cost a write of its own. */
const GATHER_BYTES = 64 << 10;

/** The stream that carries one request to its target, as something to await. */
export class Target implements StreamListener {
  readonly inflow = new Inflow(() => this.onReadable());
  isReset = false;
  private onRoom: (() => void) | undefined;

  constructor(private readonly stream: StreamHandle) {
    stream.listener = this;
  }

  /** Resolves when there is room for more. After a reset, the bytes are dropped. */
  async write(bytes: Buffer): Promise<void> {
    if (this.isReset || this.stream.write(bytes)) return;
    await new Promise<void>((resolve) => (this.onRoom = resolve));
  }

  end(): void {
    this.stream.end();
  }

  /** The reader of `inflow` gets `error`. */
  abort(error: Error = new Refused(OUTCOMES.aborted)): void {
    this.stream.reset("aborted");
    this.break(error);
  }

  /** Closes cleanly, as the app itself would. A target that says more, or stays past `graceMs`, is reset. */
  close(graceMs: number): void {
    this.end();
    const timer = setTimeout(() => this.abort(), graceMs).unref();
    const settle = (saidMore: boolean) => {
      clearTimeout(timer);
      if (saidMore) this.abort();
    };
    this.inflow.wait().then(settle, () => settle(false));
  }

  /** Gives the stream over to `socket`, whose app has already sent `early`. */
  join(socket: Socket, early: Buffer): void {
    if (this.isReset) {
      resetSocket(socket);
      return;
    }
    socket.write(this.inflow.takeAll());
    if (early.length > 0) this.stream.write(early);
    splice(this.stream, socket);
  }

  /** Reads at once, as a reset takes unread bytes with it, and a target that refuses an upload may send both. */
  onReadable(): void {
    const pieces: Uint8Array[] = [];
    for (let bytes = this.inflow.peek().length; bytes < GATHER_BYTES; ) {
      const piece = this.stream.read();
      if (!piece) break;
      bytes += piece.length;
      pieces.push(piece);
    }
    if (pieces.length > 0) this.inflow.push(pieces);
    if (this.stream.ended) this.inflow.end();
  }

  onWritable(): void {
    this.onRoom?.();
  }

  onReset(reason: ResetReason): void {
    this.break(new Refused(OUTCOMES[reason]));
  }

  private break(error: Error): void {
    this.isReset = true;
    this.inflow.fail(error);
    this.onRoom?.();
  }
}
