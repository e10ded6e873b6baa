import { ProtocolError } from "../../wire/cursor.ts";
import type { Endpoint } from "../../wire/endpoint.ts";
import type { ResetReason } from "../../wire/reasons.ts";
import type { ControlFrame, DatagramPiece, StreamKind } from "../../wire/symbol-frames.ts";
import { type Datagram, DatagramAssembler } from "../datagrams/assembler.ts";
import { Resequencer } from "../datagrams/resequencer.ts";
import { Deque } from "../deque.ts";
import { MOST_THIN_BYTES_PER_MS, Recurrence } from "../flow-meter.ts";
import { LimitError, type Limits } from "../limits.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import { RangeSet } from "../range-set.ts";
import { recordReorder, type TunnelCounters } from "../stats.ts";
import type { StreamHandle, StreamListener } from "../stream-handle.ts";
import { Outbox } from "./outbox.ts";
import { PAGE_BYTES, PAGE_MEMORY_BYTES } from "./pages.ts";
import { ReceiveWindow } from "./receive-window.ts";
import { type BufferTotals, Stream, type StreamHost } from "./stream.ts";

/** Replies that wait because the peer does not acknowledge, and gaps in the stream identifiers that it has used. */
const MAX_CONTROL_FRAMES = 65_536;
const MAX_IDENTIFIER_GAPS = 4096;

export interface StreamTableOptions {
  role: "local" | "remote";
  limits: Limits;
  counters: TunnelCounters;
  peerOrdersDatagrams: boolean;
  onStream(stream: StreamHandle): void;
  onReorder?(delayMs: number): void;
  onWake(): void;
}

/** The life of a tunnel's streams: opening, the peer's frames, and closing. */
export class StreamTable implements StreamHost {
  readonly outbox: Outbox;
  readonly window: ReceiveWindow;
  readonly resequencer = new Resequencer((datagram) => this.deliver(datagram));
  private readonly streams = new Map<number, Stream>();
  private readonly usedIds = new RangeSet();
  private readonly assembler = new DatagramAssembler();
  private readonly totals: BufferTotals;
  /** Calls to listeners wait here for `notify`, so that none runs in the middle of a change. */
  private readonly notices = new Deque<() => void>();
  /** Of datagrams, and of data on any stream that is slow enough for the peer to count it as thin. */
  private readonly thinArrivals = new Recurrence();
  private associations = 0;
  private closed = false;

  constructor(private readonly options: StreamTableOptions) {
    this.outbox = new Outbox(options.counters, (stream) => this.onProgress(stream), options.peerOrdersDatagrams);
    this.window = new ReceiveWindow(options.limits);
    const onInOrder = (waitedMs: number): void => {
      recordReorder(options.counters, waitedMs);
      options.onReorder?.(waitedMs);
    };
    this.totals = { pages: 0, memoryBytes: 0, heldBytes: 0, pieces: 0, sendPages: 0, onInOrder };
  }

  get count(): number {
    return this.streams.size;
  }

  get memoryBytes(): number {
    const { memoryBytes, pieces, sendPages } = this.totals;
    const buffers = memoryBytes + pieces * OVERHEAD_BYTES.record + sendPages * PAGE_MEMORY_BYTES;
    const datagrams = this.assembler.memoryBytes + this.resequencer.memoryBytes;
    return this.count * OVERHEAD_BYTES.stream + buffers + this.outbox.memoryBytes + datagrams;
  }

  get hasNotices(): boolean {
    return this.notices.length > 0;
  }

  /** What comes next from the peer may belong to a thin flow, or answer one. */
  mindsDelay(now: number): boolean {
    return this.thinArrivals.goesOn(now) || this.outbox.isInteractive(now);
  }

  notify(): void {
    for (let notice = this.notices.shift(); notice; notice = this.notices.shift()) notice();
  }

  open(target: Endpoint, listener: StreamListener, kind: StreamKind): StreamHandle {
    const stream = new Stream(Math.max(0, this.usedIds.end), this, this.totals);
    stream.listener = listener;
    if (this.closed || this.streams.size >= this.options.limits.streams || !this.begin(stream, kind, target)) {
      this.options.counters.streamsRefused++;
      stream.state = "reset";
      stream.outgoing.discard();
      this.notices.push(() => stream.listener.onReset?.(this.closed ? "tunnel-lost" : "limit"));
    } else {
      this.usedIds.add(stream.id);
      this.streams.set(stream.id, stream);
      this.outbox.send({ type: "open", stream: stream.id, kind, target });
      this.grantCredit(stream);
    }
    this.options.onWake();
    return stream;
  }

  grantTunnelCredit(): void {
    const limit = this.window.raiseTunnelCredit();
    if (limit !== undefined) this.outbox.send({ type: "tunnel-credit", limit });
  }

  /** For an idle tunnel: drops the datagrams that wait for a slice or an association. */
  trim(): void {
    this.options.counters.datagramsDropped += this.assembler.clear();
    this.outbox.datagrams.trim();
  }

  closeAll(): void {
    this.closed = true;
    for (const stream of this.streams.values()) this.abort(stream, "tunnel-lost");
  }

  // What the application does.

  onAccept(stream: Stream, bound: Endpoint): void {
    stream.state = "open";
    this.outbox.send({ type: "accept", stream: stream.id, bound });
    this.grantCredit(stream);
    this.offerData(stream);
    this.options.onWake();
  }

  onWrite(stream: Stream, bytes: number): boolean {
    this.outbox.pendingBytes += bytes;
    // A stream that is already in line changes nothing by having more.
    if (!stream.queued) this.options.onWake();
    this.outbox.wake(stream);
    return stream.outgoing.pendingBytes < this.outbox.bufferLimit(stream);
  }

  onRead(stream: Stream, bytes: number): void {
    this.window.onReleased(bytes);
    this.window.readableBytes -= bytes;
    this.grantCredit(stream);
    this.grantTunnelCredit();
    this.finishIfDone(stream);
    if (this.outbox.controlFrames > 0) this.options.onWake();
  }

  onAbandon(stream: Stream, reason: ResetReason): void {
    this.outbox.send({ type: "reset", stream: stream.id, reason });
    this.drop(stream);
    this.options.onWake();
  }

  onDatagram(stream: Stream, peer: Endpoint, payload: Uint8Array): boolean {
    const queued = this.outbox.datagrams.add(stream.id, peer, payload);
    this.options.onWake();
    return queued;
  }

  // What the peer sends.

  receiveControl(frame: Exclude<ControlFrame, { type: "announce" }>): void {
    if (frame.type === "tunnel-credit") {
      this.outbox.raiseCredit(frame.limit);
      return;
    }
    const stream = this.find(frame.stream);
    if (!stream) return;
    if (frame.type === "open") this.receiveOpen(stream, frame.kind, frame.target);
    else if (frame.type === "accept") this.receiveAccept(stream, frame.bound);
    else if (frame.type === "reset") this.abort(stream, frame.reason);
    else {
      stream.outgoing.credit = Math.max(stream.outgoing.credit, frame.limit);
      this.outbox.wake(stream);
      this.onProgress(stream);
    }
  }

  receiveData(id: number, offset: number, bytes: Uint8Array, last: boolean, now: number): void {
    const { limits, counters } = this.options;
    this.window.onReceived(bytes.length);
    counters.streamBytesReceived += bytes.length;
    const stream = this.find(id);
    if (!stream) {
      this.window.onReleased(bytes.length);
      return;
    }
    if (stream.inflow.pour(bytes.length, MOST_THIN_BYTES_PER_MS, now)) this.thinArrivals.note(now);
    const readableBefore = stream.incoming.readableBytes;
    const advanced = stream.incoming.add(offset, bytes, last, now);
    this.window.readableBytes += stream.incoming.readableBytes - readableBefore;
    if (this.totals.pieces > limits.reassemblyPieces) throw new LimitError("too much data waits behind gaps");
    // Streams are sent in order, so their gaps lie within the window too. Each may start and end in mid-page.
    const maxPages = this.window.offeredBytes / PAGE_BYTES + 2 * this.streams.size;
    if (this.totals.pages > maxPages) throw new LimitError("stream data is too scattered");
    if (advanced) this.offerData(stream);
    // While a gap holds the reader up, this is the only way for the peer to learn that the window has grown.
    else if (2 * offset > stream.incoming.readOffset + stream.incoming.credit) this.grantCredit(stream);
  }

  receiveDatagram(piece: DatagramPiece, now: number): void {
    this.thinArrivals.note(now);
    const datagram = this.assembler.add(piece);
    if (datagram) this.resequencer.add(piece.datagram, piece.follows, datagram, now);
  }

  private deliver(datagram: Datagram): void {
    const { counters } = this.options;
    const stream = this.streams.get(datagram.stream);
    if (stream?.kind === "udp") {
      counters.datagramsReceived++;
      this.tell(stream, () => stream.listener.onDatagram?.(datagram.peer, datagram.payload));
    } else if (this.assembler.hold(datagram)) {
      counters.datagramsDropped++;
    }
  }

  /** Undefined for a stream that is over. At the remote proxy, any frame may be the first of a new one. */
  private find(id: number): Stream | undefined {
    if (this.outbox.controlFrames > MAX_CONTROL_FRAMES) throw new LimitError("too many replies are unacknowledged");
    const known = this.streams.get(id);
    if (known) return known;
    if (this.options.role === "local") {
      if (id >= this.usedIds.end) throw new ProtocolError("a frame for a stream that was never opened");
      return undefined;
    }
    if (!this.usedIds.add(id)) return undefined;
    if (this.usedIds.rangeCount > MAX_IDENTIFIER_GAPS) throw new LimitError("too many gaps between stream identifiers");
    const stream = new Stream(id, this, this.totals);
    this.streams.set(id, stream);
    if (this.streams.size <= this.options.limits.streams) return stream;
    stream.reset("limit");
    return undefined;
  }

  private receiveOpen(stream: Stream, kind: StreamKind, target: Endpoint): void {
    if (stream.state !== "unopened") throw new ProtocolError("a stream was opened twice");
    if (!this.begin(stream, kind, target)) {
      stream.reset("limit");
      return;
    }
    this.tell(stream, () => this.options.onStream(stream));
    if (kind === "udp") for (const datagram of this.assembler.release(stream.id)) this.deliver(datagram);
  }

  private receiveAccept(stream: Stream, bound: Endpoint): void {
    if (this.options.role === "remote" || stream.state !== "opening") throw new ProtocolError("an unexpected accept");
    stream.state = "open";
    this.tell(stream, () => stream.listener.onAccepted?.(bound));
    this.offerData(stream);
  }

  /** False if it would be one association too many. */
  private begin(stream: Stream, kind: StreamKind, target: Endpoint): boolean {
    if (kind === "udp" && this.associations >= this.options.limits.associations) return false;
    if (kind === "udp") this.associations++;
    this.options.counters.streamsOpened++;
    stream.kind = kind;
    stream.target = target;
    stream.state = "opening";
    return true;
  }

  private grantCredit(stream: Stream): void {
    if (stream.kind === "udp" || stream.incoming.endKnown) return;
    const limit = this.window.raiseStreamCredit(stream);
    if (limit !== undefined) this.outbox.send({ type: "stream-credit", stream: stream.id, limit });
  }

  /** Data that overtook the acceptance waits for it. */
  private offerData(stream: Stream): void {
    if (stream.state !== "open" || stream.readablePending) return;
    if (stream.incoming.readableBytes === 0 && !stream.incoming.ended) return;
    stream.readablePending = true;
    this.tell(stream, () => {
      stream.readablePending = false;
      stream.listener.onReadable?.();
      this.finishIfDone(stream);
    });
  }

  /** Data was packed, or credit came. */
  private onProgress(stream: Stream): void {
    if (stream.writerWaits && stream.outgoing.pendingBytes <= this.outbox.bufferLimit(stream) * 0.75) {
      stream.writerWaits = false;
      this.tell(stream, () => stream.listener.onWritable?.());
    }
    this.finishIfDone(stream);
  }

  private finishIfDone(stream: Stream): void {
    if (stream.state !== "open" || stream.outgoing.state !== "ended" || !stream.incoming.ended) return;
    stream.state = "finished";
    this.forget(stream);
  }

  private abort(stream: Stream, reason: ResetReason): void {
    this.drop(stream);
    this.notices.push(() => stream.listener.onReset?.(reason));
  }

  private drop(stream: Stream): void {
    if (stream.state !== "open") this.options.counters.streamsRefused++;
    else if (stream.kind === "tcp") this.options.counters.streamsReset++;
    stream.state = "reset";
    this.outbox.discard(stream);
    this.forget(stream);
  }

  private forget(stream: Stream): void {
    this.window.onReleased(stream.incoming.heldBytes);
    this.window.readableBytes -= stream.incoming.readableBytes;
    stream.incoming.discard();
    if (stream.kind === "udp") this.associations--;
    this.streams.delete(stream.id);
  }

  private tell(stream: Stream, notice: () => void): void {
    this.notices.push(() => stream.state === "reset" || notice());
  }
}
