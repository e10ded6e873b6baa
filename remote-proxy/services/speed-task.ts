import { now } from "../../shared/net/clock.ts";
import { fill } from "../../shared/transport/filler.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import {
  decodeOrder,
  encodeReceipt,
  MAX_ORDER_BYTES,
  MAX_ORDER_MS,
  ORDER_BYTES,
  type Order,
} from "../../shared/wire/speed.ts";
import type { EgressContext } from "../egress/egress-context.ts";

const RECEIPT_GAP_MS = 25;

/** One stream of a speed test. It is held to the user's rate like any other, and reads nothing while it cannot write. */
export class SpeedTask implements StreamListener {
  private readonly head: number[] = [];
  private order: Order | undefined;
  private movedBytes = 0;
  private isFull = false;
  private closed = false;
  private receiptAt = Number.NEGATIVE_INFINITY;
  private readonly startedAt = now();
  private readonly deadline = setTimeout(() => this.refuse("timed-out"), MAX_ORDER_MS);

  constructor(
    private readonly stream: StreamHandle,
    private readonly context: Pick<EgressContext, "onDownload">,
    private readonly onClosed: () => void,
  ) {}

  /** Becomes the stream's listener. */
  start(): void {
    this.stream.listener = this;
    this.onReadable();
  }

  onReadable(): void {
    while (!this.closed && !this.isFull) {
      const chunk = this.stream.read();
      if (!chunk) break;
      this.take(chunk);
    }
    if (this.closed || this.isFull) return;
    if (this.order?.task === "download" && this.movedBytes < this.order.bytes) this.download(this.order);
    else if (this.stream.ended) this.finish();
  }

  onWritable(): void {
    this.isFull = false;
    this.onReadable();
  }

  onReset(): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.deadline);
    this.onClosed();
  }

  private take(chunk: Uint8Array): void {
    const payload = this.order ? chunk : this.takeOrder(chunk);
    const { order } = this;
    if (!order || payload.length === 0) return;
    this.movedBytes += payload.length;
    if (order.task === "download" || this.movedBytes > order.bytes) this.refuse("limit");
    else if (order.task === "echo") this.write(payload);
    else if (this.movedBytes === order.bytes || now() >= this.receiptAt + RECEIPT_GAP_MS) this.writeReceipt();
  }

  /** Returns what follows the order. */
  private takeOrder(chunk: Uint8Array): Uint8Array {
    const wanted = ORDER_BYTES - this.head.length;
    if (this.head.push(...chunk.subarray(0, wanted)) === ORDER_BYTES) {
      const order = decodeOrder(Uint8Array.from(this.head));
      if (order && order.bytes <= MAX_ORDER_BYTES) this.order = order;
      else this.refuse(order ? "limit" : "failed");
    }
    return chunk.subarray(wanted);
  }

  private download({ bytes }: Order): void {
    const written = fill(this.stream, bytes - this.movedBytes);
    this.movedBytes += written;
    this.isFull = this.movedBytes < bytes;
    this.noteGrowth(written);
    if (!this.isFull) this.onReadable();
  }

  private writeReceipt(): void {
    this.receiptAt = now();
    this.write(encodeReceipt({ atMs: this.receiptAt - this.startedAt, bytes: this.movedBytes }));
  }

  private write(bytes: Uint8Array): void {
    this.isFull = !this.stream.write(bytes);
    this.noteGrowth(bytes.length);
  }

  /** This is within the tunnel's events, where it must not be evicted. */
  private noteGrowth(bytes: number): void {
    queueMicrotask(() => this.context.onDownload(bytes));
  }

  private finish(): void {
    if (this.order) this.stream.end();
    else this.stream.reset("failed");
    this.onReset();
  }

  private refuse(reason: ResetReason): void {
    this.stream.reset(reason);
    this.onReset();
  }
}
