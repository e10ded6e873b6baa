import type { Socket } from "node:net";
import type { StreamHandle, StreamListener } from "../transport/stream-handle.ts";
import { endedByReset, resetOnClose, resetSocket, writeAtOnce } from "./tcp-socket.ts";

/** Most bytes go straight to the kernel, so one buffer serves every stream. */
const spare = new Uint8Array(128 << 10);

interface SpliceHooks {
  /** Once, when the socket has closed. */
  onClose?(): void;
  /** The memory under bytes that the socket has yet to take has grown by this much, or shrunk. */
  onHeld?(changeBytes: number): void;
}

/**
 * Joins a stream to a socket until both have ended, and becomes the stream's listener. Each side's pace holds the
 * other back, an end is passed on as an end, and any break as a reset. Bytes that either has ready are passed on.
 */
export function splice(stream: StreamHandle, socket: Socket, hooks: SpliceHooks = {}): void {
  new Splice(stream, socket, hooks).start();
}

class Splice implements StreamListener {
  /** Under the one write that may be outstanding. A queue of small ones would hold far more than their bytes. */
  private heldBytes = 0;

  constructor(
    private readonly stream: StreamHandle,
    private readonly socket: Socket,
    private readonly hooks: SpliceHooks,
  ) {}

  start(): void {
    const { socket, stream } = this;
    stream.listener = this;
    socket.on("error", () => this.abort());
    if (socket.destroyed) {
      this.abort();
      queueMicrotask(() => this.onClose());
      return;
    }
    socket.allowHalfOpen = true;
    socket.setNoDelay(true);
    resetOnClose(socket, true);
    socket.on("finish", () => resetOnClose(socket, false));
    socket.on("close", () => this.onClose());
    socket.on("data", (chunk) => this.onData(chunk));
    if (socket.readableEnded) this.onEnd();
    else socket.on("end", () => this.onEnd());
    socket.resume();
    this.onReadable();
  }

  onReadable(): void {
    const { socket, stream } = this;
    if (this.heldBytes > 0 || !socket.writable) return;
    for (let chunk = stream.read(spare); chunk; chunk = this.heldBytes > 0 ? undefined : stream.read(spare)) {
      const written = writeAtOnce(socket, chunk);
      if (written < chunk.length) this.writeLater(chunk.subarray(written));
    }
    if (stream.ended) socket.end();
  }

  onWritable(): void {
    this.socket.resume();
  }

  onReset(): void {
    resetSocket(this.socket);
  }

  private writeLater(rest: Uint8Array): void {
    const kept = rest.buffer === spare.buffer ? Buffer.from(rest) : rest;
    // A small chunk keeps alive all of the buffer that it was cut from.
    this.hold(kept.buffer.byteLength);
    this.socket.write(kept, this.onWritten);
  }

  private readonly onWritten = (error?: Error | null): void => {
    this.hold(0);
    if (!error) this.onReadable();
  };

  private hold(bytes: number): void {
    this.hooks.onHeld?.(bytes - this.heldBytes);
    this.heldBytes = bytes;
  }

  private onData(chunk: Buffer): void {
    if (!this.stream.write(chunk)) this.socket.pause();
  }

  private onEnd(): void {
    if (endedByReset(this.socket)) this.abort();
    else this.stream.end();
  }

  private abort(): void {
    this.stream.reset("aborted");
    resetSocket(this.socket);
  }

  private onClose(): void {
    if (!this.socket.readableEnded || !this.socket.writableFinished) this.abort();
    this.hold(0);
    this.hooks.onClose?.();
  }
}
