/** Datagrams travel in symbols of their own, which are coded like any other but never resent. */

import { ProtocolError, Reader, Writer } from "../../wire/cursor.ts";
import { type Endpoint, MAX_ENDPOINT_BYTES, readEndpoint, writeEndpoint } from "../../wire/endpoint.ts";
import { type DatagramPiece, datagramHeaderBytes, writeDatagramFrame } from "../../wire/symbol-frames.ts";
import { Deque } from "../deque.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import type { TunnelCounters } from "../stats.ts";

const MAX_PAYLOAD_BYTES = 65_535;
const MAX_QUEUED_BYTES = 512 * 1024;
const MAX_QUEUED_DATAGRAMS = 2048;
/** After this long in the queue a datagram is of no use to a call or a game, and its sender has tried again. */
const STALE_MS = 500;
/** Datagrams of which only some pieces have come. The oldest makes way. */
const MAX_PARTIAL_DATAGRAMS = 64;
const MAX_PIECES = 64;
const MAX_EARLY_DATAGRAMS = 16;

interface Queued {
  stream: number;
  number: number;
  body: Uint8Array;
  offset: number;
  /** Set at the next poll, since applications do not pass the time. */
  staleAt: number;
}

export class DatagramQueue {
  pendingBytes = 0;
  private readonly queue = new Deque<Queued>();
  private nextNumber = 0;

  constructor(private readonly counters: TunnelCounters) {}

  get memoryBytes(): number {
    const eachBytes = MAX_ENDPOINT_BYTES + OVERHEAD_BYTES.buffer + OVERHEAD_BYTES.record;
    return this.pendingBytes + (this.queue.first?.offset ?? 0) + this.queue.length * eachBytes;
  }

  add(stream: number, peer: Endpoint, payload: Uint8Array): boolean {
    const full = this.pendingBytes > MAX_QUEUED_BYTES || this.queue.length >= MAX_QUEUED_DATAGRAMS;
    if (full || payload.length > MAX_PAYLOAD_BYTES) {
      this.counters.datagramsDropped++;
      return false;
    }
    const writer = new Writer(new Uint8Array(MAX_ENDPOINT_BYTES + payload.length));
    writeEndpoint(writer, peer);
    const body = writer.bytes(payload).written();
    this.queue.push({ stream, number: this.nextNumber++, body, offset: 0, staleAt: Infinity });
    this.pendingBytes += body.length;
    return true;
  }

  dropStale(now: number): void {
    for (
      let i = this.queue.length - 1, next = this.queue.at(i);
      next?.staleAt === Infinity;
      next = this.queue.at(--i)
    ) {
      next.staleAt = now + STALE_MS;
    }
    for (let next = this.queue.first; next && next.staleAt <= now; next = this.queue.first) {
      this.pendingBytes -= next.body.length - next.offset;
      this.counters.datagramsDropped++;
      this.queue.shift();
    }
  }

  pack(writer: Writer): void {
    for (let next = this.queue.first; next; next = this.queue.first) {
      const { stream, number, body, offset } = next;
      const room = writer.room - datagramHeaderBytes(stream, number, body.length);
      // Each split adds a symbol whose loss would lose the whole datagram.
      if (room < body.length - offset && writer.offset > 0) return;
      const bytes = body.subarray(offset, offset + room);
      writeDatagramFrame(writer, { stream, datagram: number, totalBytes: body.length, offset, bytes });
      next.offset += bytes.length;
      this.pendingBytes -= bytes.length;
      if (next.offset < body.length) return;
      this.counters.datagramsSent++;
      this.queue.shift();
    }
  }
}

export interface Datagram {
  peer: Endpoint;
  payload: Uint8Array;
}

interface Unfinished {
  totalBytes: number;
  missingBytes: number;
  pieces: { offset: number; bytes: Uint8Array }[];
}

export class DatagramAssembler {
  private readonly partial = new Map<number, Unfinished>();
  private early: { stream: number; datagram: Datagram }[] = [];

  get memoryBytes(): number {
    let bytes = 0;
    for (const { totalBytes, missingBytes, pieces } of this.partial.values()) {
      bytes += totalBytes - missingBytes + pieces.length * OVERHEAD_BYTES.buffer + OVERHEAD_BYTES.record;
    }
    for (const { datagram } of this.early) bytes += datagram.payload.buffer.byteLength + OVERHEAD_BYTES.buffer;
    return bytes;
  }

  /** Gives the datagram that this piece completes. */
  add({ datagram, totalBytes, offset, bytes }: DatagramPiece): Datagram | undefined {
    if (totalBytes > MAX_ENDPOINT_BYTES + MAX_PAYLOAD_BYTES) throw new ProtocolError("a datagram is too long");
    const entry = this.partial.get(datagram) ?? { totalBytes, missingBytes: totalBytes, pieces: [] };
    if (entry.totalBytes !== totalBytes) throw new ProtocolError("a datagram changed its length");
    // The body is made only once its bytes have all come, so that claiming a length costs us nothing.
    if (entry.pieces.push({ offset, bytes: new Uint8Array(bytes) }) > MAX_PIECES) {
      throw new ProtocolError("a datagram is in too many pieces");
    }
    entry.missingBytes -= bytes.length;
    if (entry.missingBytes > 0) {
      this.partial.set(datagram, entry);
      const [oldest] = this.partial.keys();
      if (this.partial.size > MAX_PARTIAL_DATAGRAMS) this.partial.delete(oldest);
      return undefined;
    }
    this.partial.delete(datagram);
    const body = new Uint8Array(totalBytes);
    for (const piece of entry.pieces) body.set(piece.bytes, piece.offset);
    const reader = new Reader(body);
    return { peer: readEndpoint(reader), payload: reader.bytes(reader.remaining) };
  }

  /** Keeps a datagram that may have overtaken its association's open. True if an older one made way. */
  hold(stream: number, datagram: Datagram): boolean {
    return this.early.push({ stream, datagram }) > MAX_EARLY_DATAGRAMS && this.early.shift() !== undefined;
  }

  /** Returns how many whole datagrams it dropped. */
  clear(): number {
    this.partial.clear();
    return this.early.splice(0).length;
  }

  release(stream: number): Datagram[] {
    const own = this.early.filter((held) => held.stream === stream);
    this.early = this.early.filter((held) => held.stream !== stream);
    return own.map((held) => held.datagram);
  }
}
