import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";

/** Past this, a writer is asked to wait until the target is reached. */
const MAX_EARLY_BYTES = 64 << 10;

export type InnerStream = Pick<StreamHandle, "ended" | "write" | "read" | "end" | "reset">;

/** A TCP stream whose way is not yet settled. Until its target is reached it keeps what is written, and can take another. */
export class MovableStream implements StreamHandle {
  readonly id = -1;
  readonly kind = "tcp";
  private readonly settling = new AbortController();
  /** Aborted once the target is reached, or the stream is over. */
  readonly settled = this.settling.signal;
  private inner: InnerStream | undefined;
  private early: Uint8Array[] = [];
  private earlyBytes = 0;
  private hasEnded = false;
  private writerWaits = false;

  constructor(
    readonly target: Endpoint,
    public listener: StreamListener,
  ) {}

  get ended(): boolean {
    return this.inner?.ended ?? false;
  }

  /** Gives up the present way. */
  withdraw(): void {
    this.inner?.reset("aborted");
    this.inner = undefined;
  }

  moveTo(open: (listener: StreamListener) => InnerStream): void {
    const inner = open({
      onAccepted: (bound) => this.onReached(() => this.listener.onAccepted?.(bound)),
      onReadable: () => this.onReached(() => this.listener.onReadable?.()),
      onWritable: () => this.earlyBytes < MAX_EARLY_BYTES && this.wakeWriter(),
      onReset: (reason) => {
        this.settle();
        this.listener.onReset?.(reason);
      },
    });
    this.inner = inner;
    for (const bytes of this.early) inner.write(bytes);
    if (this.hasEnded) inner.end();
  }

  fail(reason: ResetReason): void {
    if (this.settled.aborted) return;
    this.reset("aborted");
    this.listener.onReset?.(reason);
  }

  accept(): void {}

  write(bytes: Uint8Array): boolean {
    if (!this.settled.aborted) {
      this.early.push(new Uint8Array(bytes));
      this.earlyBytes += bytes.length;
    }
    this.writerWaits = this.inner?.write(bytes) === false || this.earlyBytes >= MAX_EARLY_BYTES;
    return !this.writerWaits;
  }

  read(spare?: Uint8Array): Uint8Array | undefined {
    return this.inner?.read(spare);
  }

  end(): void {
    this.hasEnded = true;
    this.inner?.end();
  }

  reset(reason: ResetReason): void {
    this.settle();
    this.inner?.reset(reason);
  }

  sendDatagram(): boolean {
    return false;
  }

  private onReached(tell: () => void): void {
    const isNews = !this.settled.aborted;
    if (isNews) this.settle();
    tell();
    if (isNews) this.wakeWriter();
  }

  private wakeWriter(): void {
    if (!this.writerWaits) return;
    this.writerWaits = false;
    this.listener.onWritable?.();
  }

  private settle(): void {
    this.early = [];
    this.earlyBytes = 0;
    this.settling.abort();
  }
}
