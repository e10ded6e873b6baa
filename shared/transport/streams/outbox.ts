import type { Writer } from "../../wire/cursor.ts";
import {
  type ControlFrame,
  dataHeaderBytes,
  encodeControl,
  INITIAL_TUNNEL_CREDIT,
  writeDataFrame,
} from "../../wire/symbol-frames.ts";
import { DatagramQueue } from "../datagrams/queue.ts";
import { Deque } from "../deque.ts";
import { ThinFlows } from "../flow-meter.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import type { TunnelCounters } from "../stats.ts";
import type { Stream } from "./stream.ts";

/** A stream that has had nothing to send for this long goes first, for its next URGENT_BYTES. */
const QUIET_MS = 20;
const URGENT_BYTES = 16_384;
/** A turn of several symbols reaches the far socket as one write, so many streams cost no more than few. */
const TURN_MS = 2;
const MAX_TURN_BYTES = 32_768;
/** What writers may buffer: enough to keep fast links fed between two turns of the event loop. */
const STREAM_BUFFER_BYTES = 1 << 20;
const TUNNEL_BUFFER_BYTES = 4 << 20;
const MIN_STREAM_BUFFER_BYTES = 4096;
/** Queues are kept short for this long after a datagram, since a bulk flow's own controller watches delay too. */
const AFTER_DATAGRAM_MS = 3000;
/** A message of up to this many symbols is cut into equal ones, because a repair is as long as the longest. */
const EVEN_SPLIT_SYMBOLS = 16;

/**
 * What a symbol holds.
 * - `thin`: control frames, and the data of thin streams.
 * - `fresh`: the start of a burst, on a stream that had been quiet.
 * - `bulk`: other streams' data.
 */
export type Cargo = "thin" | "thin-datagrams" | "fresh" | "bulk" | "bulk-datagrams";

/**
 * Everything that waits to be packed into symbols, and the order in which it goes: control frames and thin flows,
 * streams that were quiet, then the other streams in turn. Bulk datagrams take every other symbol of the last two.
 */
export class Outbox {
  readonly datagrams: DatagramQueue;
  readonly thinFlows = new ThinFlows();
  /** Written to streams and not yet packed. */
  pendingBytes = 0;
  /** `--receive-window`, which both ends keep to; 0 if the peer's window grows by itself. */
  fixedWindowBytes = 0;
  /** When a stream with more to send last used up its credit, or the tunnel's. */
  starvedAt = -Infinity;
  private readonly control = new Deque<Uint8Array>();
  private controlBytes = 0;
  private readonly thin = new Deque<Stream>();
  private readonly quiet = new Deque<Stream>();
  private readonly busy = new Deque<Stream>();
  /** Woken since the last poll, which knows the time and can tell the quiet from the busy. */
  private readonly woken = new Deque<Stream>();
  /** Have only their end to send, which must not wait for the tunnel's credit. */
  private readonly ending = new Deque<Stream>();
  private mostRoomBytes = INITIAL_TUNNEL_CREDIT;
  private packedBytes = 0;
  private credit = INITIAL_TUNNEL_CREDIT;
  private datagramsWentLast = false;
  private holdsReset = false;
  private turnLimitBytes = 0;

  constructor(
    private readonly counters: TunnelCounters,
    private readonly onPacked: (stream: Stream) => void,
    peerOrders: boolean,
  ) {
    this.datagrams = new DatagramQueue(counters, this.thinFlows, peerOrders);
  }

  get controlFrames(): number {
    return this.control.length;
  }

  /** Without the streams' own buffers. */
  get memoryBytes(): number {
    return this.controlBytes + this.control.length * OVERHEAD_BYTES.buffer + this.datagrams.memoryBytes;
  }

  get windowBytes(): number {
    return this.credit - this.packedBytes;
  }

  /** The peer's whole window. One that grows is judged by the most room that its credit has left us. */
  get peerWindowBytes(): number {
    return this.fixedWindowBytes ? Math.max(this.fixedWindowBytes, this.windowBytes) : this.mostRoomBytes;
  }

  get activeStreams(): number {
    return this.thin.length + this.quiet.length + this.busy.length;
  }

  /** The stream whose turn it is. */
  get current(): Stream | undefined {
    return this.windowBytes > 0 ? (this.thin.first ?? this.quiet.first ?? this.busy.first) : undefined;
  }

  /** What the next symbol would hold, if there is anything. */
  get next(): Cargo | undefined {
    const { datagrams, current } = this;
    // Control frames go first: one may be the open that a datagram needs.
    if (this.control.length > 0 || this.ending.length > 0) return "thin";
    const streams = current && (current === this.thin.first ? "thin" : current === this.quiet.first ? "fresh" : "bulk");
    if (datagrams.thinBytes > 0 && !(streams === "thin" && this.datagramsWentLast)) return "thin-datagrams";
    if (streams === "thin" || datagrams.bulkBytes === 0) return streams;
    return streams && this.datagramsWentLast ? streams : "bulk-datagrams";
  }

  /** New data could keep the paths busy. */
  get hasBacklog(): boolean {
    return this.busy.length > 0 && this.pendingBytes >= STREAM_BUFFER_BYTES / 4 && this.windowBytes > 0;
  }

  get hasWork(): boolean {
    return this.next !== undefined;
  }

  /** Roughly what the next symbol would hold if it had no limit. */
  get nextBytes(): number {
    const { next, datagrams, current } = this;
    if (next === "thin-datagrams") return datagrams.thinBytes;
    if (next === "bulk-datagrams") return datagrams.bulkBytes;
    const shares = next !== "thin" || current === this.thin.first;
    return this.controlBytes + (shares ? (current?.outgoing.sendableBytes ?? 0) : 0);
  }

  /** Queues should be short. */
  isInteractive(now: number): boolean {
    return this.thinFlows.areRunning(now) || now - this.datagrams.sentAt < AFTER_DATAGRAM_MS;
  }

  send(frame: ControlFrame): void {
    const bytes = encodeControl(frame);
    this.control.push(bytes);
    this.controlBytes += bytes.length;
  }

  /** Call when a stream may have gained something to send. */
  wake(stream: Stream): void {
    if (stream.queued || !(stream.outgoing.sendableBytes > 0 || stream.outgoing.onlyEndLeft)) return;
    stream.queued = true;
    this.woken.push(stream);
  }

  /** A stream was reset. */
  discard(stream: Stream): void {
    this.pendingBytes -= stream.outgoing.pendingBytes;
    stream.outgoing.discard();
    if (stream.queued) this.holdsReset = true;
  }

  raiseCredit(credit: number): void {
    this.credit = Math.max(this.credit, credit);
    this.mostRoomBytes = Math.max(this.mostRoomBytes, this.windowBytes);
  }

  /** How much a stream's writer may keep waiting. A stream out of credit gets little, since it may be stalled. */
  bufferLimit(stream: Stream): number {
    const spare = TUNNEL_BUFFER_BYTES - (this.pendingBytes - stream.outgoing.pendingBytes);
    const share = Math.min(STREAM_BUFFER_BYTES, spare, TUNNEL_BUFFER_BYTES / (this.activeStreams + 1));
    return MIN_STREAM_BUFFER_BYTES + Math.max(0, Math.min(share, stream.outgoing.windowBytes));
  }

  /** How fast the tunnel sends, which sets the length of a turn. */
  setRate(bytesPerMs: number, now: number): void {
    this.thinFlows.onCapacity(bytesPerMs, now);
    this.turnLimitBytes = Math.min(bytesPerMs * TURN_MS, MAX_TURN_BYTES);
  }

  /** Brings the queues up to date. Call before reading the getters. */
  prepare(now: number): void {
    this.datagrams.prepare(now);
    for (let stream = this.woken.shift(); stream; stream = this.woken.shift()) {
      if (now - stream.drainedAt >= QUIET_MS) stream.urgentBytes = URGENT_BYTES;
      const { pendingBytes } = stream.outgoing;
      // One that waited for credit was not drained, and its bytes have been counted.
      const isThin = stream.drainedAt < Infinity && this.thinFlows.judge(stream.meter, pendingBytes, now) === "thin";
      stream.thinBytes = isThin ? pendingBytes : 0;
      this.requeue(stream, now);
    }
    if (!this.holdsReset) return;
    this.holdsReset = false;
    for (const queue of [this.thin, this.quiet, this.busy, this.ending]) queue.retain((stream) => !stream.over);
  }

  /** Fills one symbol with the cargo that is `next`. */
  pack(cargo: Cargo, writer: Writer, now: number): void {
    this.datagramsWentLast = cargo === "thin-datagrams" || cargo === "bulk-datagrams";
    if (cargo === "thin-datagrams") this.datagrams.packThin(writer);
    else if (cargo === "bulk-datagrams") this.datagrams.packBulk(writer, now);
    else if (cargo === "thin") this.packThin(writer, now);
    else if (this.packStreams(this.quiet, writer, now)) this.packStreams(this.busy, writer, now);
  }

  private packThin(writer: Writer, now: number): void {
    for (let frame = this.control.first; frame && frame.length <= writer.room; frame = this.control.first) {
      writer.bytes(frame);
      this.controlBytes -= frame.length;
      this.control.shift();
    }
    if (this.packStreams(this.ending, writer, now)) this.packStreams(this.thin, writer, now);
  }

  /** Returns whether the symbol may take more. */
  private packStreams(queue: Deque<Stream>, writer: Writer, now: number): boolean {
    for (let stream = queue.first; stream && (this.windowBytes > 0 || queue === this.ending); stream = queue.first) {
      const room = writer.room - dataHeaderBytes(stream.id, stream.outgoing.offset);
      if (room <= 0 || !this.packStream(queue, stream, writer, room, now)) return false;
    }
    return true;
  }

  /** Returns whether the stream had no more to send, so that another may share the symbol. */
  private packStream(queue: Deque<Stream>, stream: Stream, writer: Writer, room: number, now: number): boolean {
    const { outgoing } = stream;
    const sendable = Math.min(outgoing.sendableBytes, this.windowBytes);
    const symbols = Math.ceil(sendable / room);
    const length =
      symbols > 1 && symbols <= EVEN_SPLIT_SYMBOLS ? Math.ceil(sendable / symbols) : Math.min(sendable, room);
    const last = outgoing.state === "ending" && length === outgoing.pendingBytes;
    writeDataFrame(writer, stream.id, outgoing.offset, length, last);
    outgoing.moveTo(writer, length);
    if (last) outgoing.state = "ended";
    this.packedBytes += length;
    this.pendingBytes -= length;
    this.counters.streamBytesSent += length;
    if (outgoing.pendingBytes > 0 && Math.min(outgoing.windowBytes, this.windowBytes) <= 0) this.starvedAt = now;
    stream.thinBytes -= length;
    stream.urgentBytes -= length;

    stream.turnBytes += length;
    if (queue !== this.queueFor(stream) || outgoing.sendableBytes === 0 || stream.turnBytes >= this.turnLimitBytes) {
      stream.turnBytes = 0;
      queue.shift();
      this.requeue(stream, now);
    }
    this.onPacked(stream);
    return length === sendable;
  }

  private queueFor(stream: Stream): Deque<Stream> {
    return stream.thinBytes > 0 ? this.thin : stream.urgentBytes > 0 ? this.quiet : this.busy;
  }

  private requeue(stream: Stream, now: number): void {
    if (stream.outgoing.sendableBytes > 0) {
      this.queueFor(stream).push(stream);
    } else if (stream.outgoing.onlyEndLeft) {
      this.ending.push(stream);
    } else {
      stream.queued = false;
      // A stream that waits for credit is not quiet.
      stream.drainedAt = stream.outgoing.pendingBytes > 0 ? Infinity : now;
    }
  }
}
