import { ProtocolError } from "../../wire/cursor.ts";
import { INITIAL_STREAM_CREDIT } from "../../wire/symbol-frames.ts";
import { PageStore, type PageTotals } from "./page-store.ts";
import { PAGE_BYTES } from "./pages.ts";

export const MAX_READ_BYTES = 16 * PAGE_BYTES;

/** What the receive buffers of one tunnel hold together. */
export interface ReassemblyTotals extends PageTotals {
  pieces: number;
  /** Told how long each piece waited for those before it. */
  onInOrder(waitedMs: number): void;
}

/** Puts a stream's pieces in order, and holds them until the application reads. */
export class ReceiveBuffer {
  /** The offset that we let the peer reach. */
  credit = INITIAL_STREAM_CREDIT;
  readOffset = 0;
  /** In or out of order. */
  heldBytes = 0;
  private inOrderOffset = 0;
  private highestOffset = 0;
  private finalOffset = Infinity;
  private readonly pages: PageStore;
  /** By offset. Symbols are delivered once, so an honest peer's pieces never overlap. */
  private readonly early = new Map<number, { end: number; arrivedAt: number }>();

  constructor(private readonly totals: ReassemblyTotals) {
    this.pages = new PageStore(totals);
  }

  get readableBytes(): number {
    return this.inOrderOffset - this.readOffset;
  }

  get ended(): boolean {
    return this.readOffset === this.finalOffset;
  }

  /** The peer has said where the stream ends, so it needs no more credit. */
  get endKnown(): boolean {
    return this.finalOffset !== Infinity;
  }

  /** Copies the bytes. True if the reader now has something new. */
  add(offset: number, bytes: Uint8Array, last: boolean, now: number): boolean {
    const end = offset + bytes.length;
    if (end > this.credit) throw new ProtocolError("a stream overran its flow-control credit");
    if (end > this.finalOffset || (last && (end < this.highestOffset || this.endKnown))) {
      throw new ProtocolError("a stream has data after its end");
    }
    if (last) this.finalOffset = end;
    if (bytes.length === 0) return last && end === this.inOrderOffset;
    if (offset < this.inOrderOffset || this.early.has(offset)) throw new ProtocolError("stream data was sent twice");
    this.highestOffset = Math.max(this.highestOffset, end);
    this.hold(bytes.length);
    this.pages.write(offset, bytes);
    if (offset > this.inOrderOffset) {
      this.early.set(offset, { end, arrivedAt: now });
      this.totals.pieces++;
      return false;
    }
    this.advance(end, now);
    return true;
  }

  read(spare?: Uint8Array): Uint8Array | undefined {
    const length = Math.min(this.readableBytes, spare?.length ?? MAX_READ_BYTES);
    if (length === 0) return undefined;
    const bytes = spare?.subarray(0, length) ?? Buffer.allocUnsafe(length);
    this.pages.moveOut(this.readOffset, bytes);
    this.readOffset += length;
    this.hold(-length);
    if (this.readOffset === this.highestOffset) this.pages.clear();
    return bytes;
  }

  discard(): void {
    this.pages.clear();
    this.totals.pieces -= this.early.size;
    this.early.clear();
    this.inOrderOffset = this.readOffset;
    this.hold(-this.heldBytes);
  }

  private advance(end: number, now: number): void {
    this.inOrderOffset = end;
    this.totals.onInOrder(0);
    for (let piece = this.early.get(end); piece; piece = this.early.get(piece.end)) {
      this.early.delete(this.inOrderOffset);
      this.inOrderOffset = piece.end;
      this.totals.pieces--;
      this.totals.onInOrder(now - piece.arrivedAt);
    }
  }

  private hold(bytes: number): void {
    this.heldBytes += bytes;
    this.totals.heldBytes += bytes;
  }
}
