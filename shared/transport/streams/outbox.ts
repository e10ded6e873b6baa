import type { Writer } from "../../wire/cursor.ts";
import {
  type ControlFrame,
  dataHeaderBytes,
  encodeControl,
  INITIAL_TUNNEL_CREDIT,
  writeDataFrame,
} from "../../wire/symbol-frames.ts";
import { Deque } from "../deque.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import type { TunnelCounters } from "../stats.ts";
import { DatagramQueue } from "./datagrams.ts";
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
/** A message of up to this many symbols is cut into equal ones, because a repair is as long as the longest. */
const EVEN_SPLIT_SYMBOLS = 16;

/**
 * Everything that waits to be packed into symbols, and the order in which it goes:
 * control frames, streams that were quiet, then the other streams in turn.
 * Datagrams take every other symbol.
 */
export class Outbox {
  readonly datagrams: DatagramQueue;
  /** Written to streams and not yet packed. */
  pendingBytes = 0;
  /** The peer's whole window, judged by the most room that its credit has left us. */
  peerWindowBytes = INITIAL_TUNNEL_CREDIT;
  private readonly control = new Deque<Uint8Array>();
  private controlBytes = 0;
  private readonly quiet = new Deque<Stream>();
  private readonly busy = new Deque<Stream>();
  /** Woken since the last poll, which knows the time and can tell the quiet from the busy. */
  private readonly woken = new Deque<Stream>();
  /** Have only their end to send, which must not wait for the tunnel's credit. */
  private readonly ending = new Deque<Stream>();
  private packedBytes = 0;
  private credit = INITIAL_TUNNEL_CREDIT;
  private datagramsWentLast = false;
  private holdsReset = false;
  private turnLimitBytes = 0;

  constructor(
    private readonly counters: TunnelCounters,
    private readonly onPacked: (stream: Stream) => void,
  ) {
    this.datagrams = new DatagramQueue(counters);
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

  get activeStreams(): number {
    return this.quiet.length + this.busy.length;
  }

  /** The stream whose turn it is. */
  get current(): Stream | undefined {
    return this.windowBytes > 0 ? (this.quiet.first ?? this.busy.first) : undefined;
  }

  get hasWork(): boolean {
    return this.hasReliableWork || this.datagrams.pendingBytes > 0;
  }

  /** The next symbol should pass those that already queue for a path. */
  get isUrgent(): boolean {
    if (this.datagramsGoNext) return this.datagrams.pendingBytes <= URGENT_BYTES;
    return this.control.length > 0 || (this.quiet.length > 0 && this.windowBytes > 0);
  }

  /** Roughly what the next symbol would hold if it had no limit. */
  get nextBytes(): number {
    if (this.datagramsGoNext) return this.datagrams.pendingBytes;
    return this.controlBytes + (this.current?.outgoing.sendableBytes ?? 0);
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
    this.peerWindowBytes = Math.max(this.peerWindowBytes, this.windowBytes);
  }

  /** How much a stream's writer may keep waiting. A stream out of credit gets little, since it may be stalled. */
  bufferLimit(stream: Stream): number {
    const spare = TUNNEL_BUFFER_BYTES - (this.pendingBytes - stream.outgoing.pendingBytes);
    const share = Math.min(STREAM_BUFFER_BYTES, spare, TUNNEL_BUFFER_BYTES / (this.activeStreams + 1));
    return MIN_STREAM_BUFFER_BYTES + Math.max(0, Math.min(share, stream.outgoing.windowBytes));
  }

  /** How fast the tunnel sends, which sets the length of a turn. */
  setRate(bytesPerMs: number): void {
    this.turnLimitBytes = Math.min(bytesPerMs * TURN_MS, MAX_TURN_BYTES);
  }

  /** Brings the queues up to date. Call before reading the getters. */
  prepare(now: number): void {
    this.datagrams.dropStale(now);
    for (let stream = this.woken.shift(); stream; stream = this.woken.shift()) {
      if (now - stream.drainedAt >= QUIET_MS) stream.urgentBytes = URGENT_BYTES;
      this.requeue(stream, now);
    }
    if (!this.holdsReset) return;
    this.holdsReset = false;
    for (const queue of [this.quiet, this.busy, this.ending]) queue.retain((stream) => !stream.over);
  }

  /** Fills one symbol. Needs `hasWork`. Returns whether it must be resent if lost. */
  pack(writer: Writer, now: number): boolean {
    this.datagramsWentLast = this.datagramsGoNext;
    if (this.datagramsWentLast) {
      this.datagrams.pack(writer);
      return false;
    }
    for (let frame = this.control.first; frame && frame.length <= writer.room; frame = this.control.first) {
      writer.bytes(frame);
      this.controlBytes -= frame.length;
      this.control.shift();
    }
    for (let stream = this.ending.first ?? this.current; stream; stream = this.ending.first ?? this.current) {
      const room = writer.room - dataHeaderBytes(stream.id, stream.outgoing.offset);
      if (room <= 0 || !this.packStream(stream, writer, room, now)) break;
    }
    return true;
  }

  private get hasReliableWork(): boolean {
    return this.control.length > 0 || this.ending.length > 0 || this.current !== undefined;
  }

  private get datagramsGoNext(): boolean {
    // Control frames go first: one may be the open that a datagram needs.
    if (this.datagrams.pendingBytes === 0 || this.control.length > 0) return false;
    return !(this.datagramsWentLast && this.hasReliableWork);
  }

  /** Returns whether the stream had no more to send, so that another may share the symbol. */
  private packStream(stream: Stream, writer: Writer, room: number, now: number): boolean {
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
    stream.urgentBytes -= length;

    stream.turnBytes += length;
    const queue = this.ending.first === stream ? this.ending : this.quiet.first === stream ? this.quiet : this.busy;
    const earned = queue === this.busy || stream.urgentBytes > 0;
    if (!earned || outgoing.sendableBytes === 0 || stream.turnBytes >= this.turnLimitBytes) {
      stream.turnBytes = 0;
      queue.shift();
      this.requeue(stream, now);
    }
    this.onPacked(stream);
    return length === sendable;
  }

  private requeue(stream: Stream, now: number): void {
    if (stream.outgoing.sendableBytes > 0) {
      (stream.urgentBytes > 0 ? this.quiet : this.busy).push(stream);
    } else if (stream.outgoing.onlyEndLeft) {
      this.ending.push(stream);
    } else {
      stream.queued = false;
      // A stream that waits for credit is not quiet.
      stream.drainedAt = stream.outgoing.pendingBytes > 0 ? Infinity : now;
    }
  }
}
