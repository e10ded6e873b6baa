import { DEFAULT_LIMITS } from "../../shared/transport/limits.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Tunnel } from "../../shared/transport/tunnel.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";

/** How long an open waits for a tunnel. It leaves the application time to hear of the failure within 10 s. */
export const OPEN_WAIT_MS = 8000;
/** Past this, a writer is asked to wait until the open has been answered. */
const MAX_EARLY_BYTES = 64 << 10;
const MAX_EARLY_DATAGRAMS = 16;

/** The opens that the remote proxy has not answered, oldest first. They wait for a tunnel, and move to the next one. */
export class WaitingStreams {
  private readonly streams = new Set<WaitingStream>();

  get size(): number {
    return this.streams.size;
  }

  open(target: Endpoint, listener: StreamListener, kind: StreamKind, now: number, tunnel?: Tunnel): StreamHandle {
    const stream = new WaitingStream(target, listener, kind, now + OPEN_WAIT_MS, this.streams);
    if (tunnel) stream.attach(tunnel);
    else if (this.size > DEFAULT_LIMITS.streams) queueMicrotask(() => stream.fail("limit"));
    return stream;
  }

  attach(tunnel: Tunnel): void {
    for (const stream of [...this.streams]) stream.attach(tunnel);
  }

  /** Infinity if none waits. */
  get deadline(): number {
    const [oldest] = this.streams;
    return oldest?.deadline ?? Number.POSITIVE_INFINITY;
  }

  /** Fails those that have waited too long, and says how many. */
  expire(now: number): number {
    const overdue = this.deadline > now ? [] : [...this.streams].filter(({ deadline }) => deadline <= now);
    for (const stream of overdue) stream.fail("tunnel-lost");
    return overdue.length;
  }
}

/** Stands in for a tunnel's stream. Until that is accepted, it keeps what is written, to send again on another tunnel. */
class WaitingStream implements StreamHandle {
  private inner: StreamHandle | undefined;
  private early: Uint8Array[] = [];
  private earlyBytes = 0;
  private earlyDatagrams: [Endpoint, Uint8Array][] = [];
  private endedEarly = false;
  private isFull = false;

  constructor(
    readonly target: Endpoint,
    public listener: StreamListener,
    readonly kind: StreamKind,
    readonly deadline: number,
    private readonly waiting: Set<WaitingStream>,
  ) {
    waiting.add(this);
  }

  /** -1 while there is no tunnel. */
  get id(): number {
    return this.inner?.id ?? -1;
  }

  get ended(): boolean {
    return this.inner?.ended ?? false;
  }

  attach(tunnel: Tunnel): void {
    const inner = tunnel.openStream(this.target, this.relay(), this.kind);
    this.inner = inner;
    for (const bytes of this.early) this.isFull = !inner.write(bytes);
    for (const [peer, payload] of this.earlyDatagrams.splice(0)) inner.sendDatagram(peer, payload);
    if (this.endedEarly) inner.end();
  }

  fail(reason: ResetReason): void {
    if (!this.waiting.has(this)) return;
    this.reset("aborted");
    this.listener.onReset?.(reason);
  }

  accept(): void {
    throw new Error("only the remote proxy accepts streams");
  }

  write(bytes: Uint8Array): boolean {
    if (!this.waiting.has(this)) return this.passOn(bytes);
    this.early.push(new Uint8Array(bytes));
    this.earlyBytes += bytes.length;
    return this.passOn(bytes) && this.earlyBytes < MAX_EARLY_BYTES;
  }

  read(spare?: Uint8Array): Uint8Array | undefined {
    return this.inner?.read(spare);
  }

  end(): void {
    this.endedEarly = true;
    this.inner?.end();
  }

  reset(reason: ResetReason): void {
    this.stopWaiting();
    this.inner?.reset(reason);
  }

  sendDatagram(peer: Endpoint, payload: Uint8Array): boolean {
    if (this.inner) return this.inner.sendDatagram(peer, payload);
    if (!this.waiting.has(this) || this.earlyDatagrams.length >= MAX_EARLY_DATAGRAMS) return false;
    this.earlyDatagrams.push([peer, new Uint8Array(payload)]);
    return true;
  }

  private passOn(bytes: Uint8Array): boolean {
    this.isFull = this.inner?.write(bytes) === false;
    return !this.isFull;
  }

  private stopWaiting(): void {
    this.waiting.delete(this);
    this.early = [];
    this.earlyBytes = 0;
    this.earlyDatagrams = [];
  }

  private onAnswered(): void {
    if (!this.waiting.has(this)) return;
    const wasHeldBack = this.earlyBytes >= MAX_EARLY_BYTES;
    this.stopWaiting();
    if (wasHeldBack && !this.isFull) this.listener.onWritable?.();
  }

  private relay(): StreamListener {
    return {
      onAccepted: (bound) => {
        this.onAnswered();
        this.listener.onAccepted?.(bound);
      },
      // Data may overtake the acceptance, and proves as well that the open arrived.
      onReadable: () => {
        this.onAnswered();
        this.listener.onReadable?.();
      },
      onWritable: () => {
        this.isFull = false;
        if (this.earlyBytes < MAX_EARLY_BYTES) this.listener.onWritable?.();
      },
      onDatagram: (peer, payload) => this.listener.onDatagram?.(peer, payload),
      onReset: (reason) => {
        if (reason === "tunnel-lost" && this.waiting.has(this)) {
          this.inner = undefined;
          return;
        }
        this.stopWaiting();
        this.listener.onReset?.(reason);
      },
    };
  }
}
