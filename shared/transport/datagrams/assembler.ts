import { ProtocolError, Reader } from "../../wire/cursor.ts";
import { type Endpoint, MAX_ENDPOINT_BYTES, readEndpoint } from "../../wire/endpoint.ts";
import { type DatagramPiece, MAX_DATAGRAM_BYTES } from "../../wire/symbol-frames.ts";
import { OVERHEAD_BYTES } from "../memory.ts";

/** Datagrams of which only some pieces have come. The oldest makes way. */
const MAX_PARTIAL_DATAGRAMS = 64;
const MAX_PIECES = 64;
const MAX_EARLY_DATAGRAMS = 16;

export interface Datagram {
  stream: number;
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
  private early: Datagram[] = [];

  get memoryBytes(): number {
    let bytes = 0;
    for (const { totalBytes, missingBytes, pieces } of this.partial.values()) {
      bytes += totalBytes - missingBytes + pieces.length * OVERHEAD_BYTES.buffer + OVERHEAD_BYTES.record;
    }
    for (const datagram of this.early) bytes += datagram.payload.buffer.byteLength + OVERHEAD_BYTES.buffer;
    return bytes;
  }

  /** Gives the datagram that this piece completes. */
  add({ stream, datagram, totalBytes, offset, bytes }: DatagramPiece): Datagram | undefined {
    if (totalBytes > MAX_ENDPOINT_BYTES + MAX_DATAGRAM_BYTES) throw new ProtocolError("a datagram is too long");
    if (bytes.length === totalBytes && !this.partial.has(datagram)) return datagramOf(stream, new Uint8Array(bytes));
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
    return datagramOf(stream, body);
  }

  /** Keeps a datagram that may have overtaken its association's open. True if an older one made way. */
  hold(datagram: Datagram): boolean {
    return this.early.push(datagram) > MAX_EARLY_DATAGRAMS && this.early.shift() !== undefined;
  }

  /** Returns how many whole datagrams it dropped. */
  clear(): number {
    this.partial.clear();
    return this.early.splice(0).length;
  }

  release(stream: number): Datagram[] {
    const own = this.early.filter((held) => held.stream === stream);
    this.early = this.early.filter((held) => held.stream !== stream);
    return own;
  }
}

function datagramOf(stream: number, body: Uint8Array): Datagram {
  const reader = new Reader(body);
  return { stream, peer: readEndpoint(reader), payload: reader.bytes(reader.remaining) };
}
