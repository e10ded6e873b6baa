import type { Writer } from "../../wire/cursor.ts";
import { INITIAL_STREAM_CREDIT } from "../../wire/symbol-frames.ts";
import { Deque } from "../deque.ts";
import { PAGE_BYTES, pagePool } from "./pages.ts";

/** What an application has written to a stream, until it is packed into symbols. */
export class SendBuffer {
  /** The stream offset of the next byte to pack. */
  offset = 0;
  pendingBytes = 0;
  /** The offset that the peer lets us reach. */
  credit = INITIAL_STREAM_CREDIT;
  state: "open" | "ending" | "ended" = "open";
  private readonly pages = new Deque<Uint8Array>();
  /** Where the pending bytes start in the first page. */
  private start = 0;

  constructor(private readonly totals: { sendPages: number }) {}

  get windowBytes(): number {
    return this.credit - this.offset;
  }

  get sendableBytes(): number {
    return Math.min(this.pendingBytes, this.windowBytes);
  }

  /** Only the end is left to send, and that needs no credit. */
  get onlyEndLeft(): boolean {
    return this.state === "ending" && this.pendingBytes === 0;
  }

  append(bytes: Uint8Array): void {
    for (let copied = 0; copied < bytes.length; ) {
      const at = (this.start + this.pendingBytes) % PAGE_BYTES;
      if (at === 0) this.addPage();
      const part = bytes.subarray(copied, copied + PAGE_BYTES - at);
      this.pages.last?.set(part, at);
      copied += part.length;
      this.pendingBytes += part.length;
    }
  }

  moveTo(writer: Writer, length: number): void {
    const end = this.offset + length;
    for (let page = this.pages.first; page && this.offset < end; page = this.pages.first) {
      const part = page.subarray(this.start, this.start + end - this.offset);
      writer.bytes(part);
      this.offset += part.length;
      this.start += part.length;
      this.pendingBytes -= part.length;
      if (this.start < PAGE_BYTES && this.pendingBytes > 0) return;
      this.start = 0;
      this.freePage();
    }
  }

  discard(): void {
    while (this.pages.length > 0) this.freePage();
    this.pendingBytes = 0;
    this.state = "ended";
  }

  private addPage(): void {
    this.pages.push(pagePool.take());
    this.totals.sendPages++;
  }

  private freePage(): void {
    const page = this.pages.shift();
    if (page) pagePool.give(page);
    this.totals.sendPages--;
  }
}
