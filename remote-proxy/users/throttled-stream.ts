import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";
import type { Tally } from "./memory-limit.ts";
import type { Throttle } from "./throttle.ts";

/** A large read or write passes in pieces, so that a low limit gives a steady flow and short turns. */
const PIECE_BYTES = 16 << 10;

/** Buffers that wait for their turn. Each counts in full until its last piece has gone. */
class Backlog {
  private buffers: Uint8Array[] = [];

  constructor(private readonly tally: Tally) {}

  get isEmpty(): boolean {
    return this.buffers.length === 0;
  }

  add(bytes: Uint8Array): void {
    this.buffers.push(bytes);
    this.tally.bufferedBytes += bytes.buffer.byteLength;
  }

  /** There must be one. */
  takePiece(): Uint8Array {
    const [first] = this.buffers;
    if (first.length > PIECE_BYTES) {
      this.buffers[0] = first.subarray(PIECE_BYTES);
      return first.subarray(0, PIECE_BYTES);
    }
    this.buffers.shift();
    this.tally.bufferedBytes -= first.buffer.byteLength;
    return first;
  }

  clear(): void {
    for (const { buffer } of this.buffers) this.tally.bufferedBytes -= buffer.byteLength;
    this.buffers = [];
  }
}

/** Holds a stream to its user's rate by backpressure, so that the limit costs no packet loss. */
export class ThrottledStream implements StreamHandle {
  readonly id: number;
  readonly kind: StreamKind;
  readonly target: Endpoint;
  listener: StreamListener = {};
  private readonly unread: Backlog;
  private readonly unsent: Backlog;
  private innerFull = false;
  private ending = false;

  constructor(
    private readonly inner: StreamHandle,
    private readonly upload: Throttle,
    private readonly download: Throttle,
    tally: Tally,
  ) {
    this.unread = new Backlog(tally);
    this.unsent = new Backlog(tally);
    this.id = inner.id;
    this.kind = inner.kind;
    this.target = inner.target;
    inner.listener = {
      onReadable: this.retryRead,
      onWritable: () => {
        this.innerFull = false;
        this.retryWrite();
      },
      onReset: (reason) => {
        this.drop();
        this.listener.onReset?.(reason);
      },
      onDatagram: (peer, payload) => {
        if (upload.admitDatagram(payload.length)) this.listener.onDatagram?.(peer, payload);
      },
    };
  }

  get ended(): boolean {
    return this.inner.ended && this.unread.isEmpty;
  }

  accept(bound: Endpoint): void {
    this.inner.accept(bound);
  }

  write(bytes: Uint8Array): boolean {
    // The caller only lends them.
    this.unsent.add(new Uint8Array(bytes));
    return this.flush();
  }

  read(): Uint8Array | undefined {
    if (!this.upload.admit(this.retryRead)) return undefined;
    if (this.unread.isEmpty) {
      const bytes = this.inner.read();
      if (!bytes) return undefined;
      this.unread.add(bytes);
    }
    const piece = this.unread.takePiece();
    this.upload.spend(piece.length);
    return piece;
  }

  end(): void {
    this.ending = true;
    this.flush();
  }

  reset(reason: ResetReason): void {
    this.drop();
    this.inner.reset(reason);
  }

  sendDatagram(peer: Endpoint, payload: Uint8Array): boolean {
    return this.download.admitDatagram(payload.length) && this.inner.sendDatagram(peer, payload);
  }

  private readonly retryRead = (): void => this.listener.onReadable?.();

  private readonly retryWrite = (): void => {
    if (this.flush()) this.listener.onWritable?.();
  };

  /** True if there is room for more. */
  private flush(): boolean {
    while (!this.unsent.isEmpty) {
      if (this.innerFull || !this.download.admit(this.retryWrite)) return false;
      const piece = this.unsent.takePiece();
      this.download.spend(piece.length);
      this.innerFull = !this.inner.write(piece);
    }
    if (this.ending) this.inner.end();
    this.ending = false;
    return !this.innerFull;
  }

  private drop(): void {
    this.unread.clear();
    this.unsent.clear();
    this.upload.cancel(this.retryRead);
    this.download.cancel(this.retryWrite);
  }
}
