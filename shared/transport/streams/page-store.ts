import { OVERHEAD_BYTES } from "../memory.ts";
import { PAGE_BYTES, PAGE_MEMORY_BYTES, pagePool } from "./pages.ts";

/** A tunnel gets whole pages while they cost no more than this, and this many times the data that it holds. */
const FREE_BYTES = 64 * PAGE_BYTES;
const MEMORY_PER_BYTE = 2;

/** What the page stores of one tunnel hold together. */
export interface PageTotals {
  /** Whole or in scraps. */
  pages: number;
  memoryBytes: number;
  /** The data in them, which their owners count. */
  heldBytes: number;
}

interface Scrap {
  start: number;
  bytes: Uint8Array;
}

/**
 * A stream's received bytes, by offset. Whole pages are quick, but a peer could take one with each byte that it
 * sends. So once a tunnel's pages are mostly empty, a new one keeps only its scraps, until they cost as much.
 */
export class PageStore {
  private readonly pages = new Map<number, Uint8Array | Scrap[]>();

  constructor(private readonly totals: PageTotals) {}

  /** Copies the bytes, which are no longer than a page. */
  write(offset: number, bytes: Uint8Array): void {
    const index = Math.floor(offset / PAGE_BYTES);
    const start = offset % PAGE_BYTES;
    const room = PAGE_BYTES - start;
    if (bytes.length <= room) {
      this.writePage(index, start, bytes);
    } else {
      this.writePage(index, start, bytes.subarray(0, room));
      this.writePage(index + 1, 0, bytes.subarray(room));
    }
  }

  /** Fills `target` from `offset` on, and frees the pages that it passes. */
  moveOut(offset: number, target: Uint8Array): void {
    for (let copied = 0; copied < target.length; ) {
      const index = Math.floor((offset + copied) / PAGE_BYTES);
      const start = (offset + copied) % PAGE_BYTES;
      const end = Math.min(PAGE_BYTES, start + target.length - copied);
      const page = this.pages.get(index) ?? [];
      target.set((Array.isArray(page) ? paste(page, scratch) : page).subarray(start, end), copied);
      copied += end - start;
      if (end === PAGE_BYTES) this.free(index);
    }
  }

  clear(): void {
    for (const index of this.pages.keys()) this.free(index);
  }

  private writePage(index: number, start: number, bytes: Uint8Array): void {
    const page = this.pages.get(index) ?? this.addPage(index);
    if (!Array.isArray(page)) {
      page.set(bytes, start);
      return;
    }
    const before = costOf(page);
    page.push({ start, bytes: new Uint8Array(bytes) });
    const kept = costOf(page) < PAGE_MEMORY_BYTES ? page : paste(page, pagePool.take());
    this.pages.set(index, kept);
    this.totals.memoryBytes += costOf(kept) - before;
  }

  private addPage(index: number): Uint8Array | Scrap[] {
    const { totals } = this;
    const page = totals.memoryBytes > FREE_BYTES + MEMORY_PER_BYTE * totals.heldBytes ? [] : pagePool.take();
    this.pages.set(index, page);
    totals.pages++;
    totals.memoryBytes += costOf(page);
    return page;
  }

  private free(index: number): void {
    const page = this.pages.get(index);
    if (!page) return;
    if (!Array.isArray(page)) pagePool.give(page);
    this.pages.delete(index);
    this.totals.pages--;
    this.totals.memoryBytes -= costOf(page);
  }
}

const scratch = new Uint8Array(PAGE_BYTES);

function paste(scraps: readonly Scrap[], page: Uint8Array): Uint8Array {
  for (const { start, bytes } of scraps) page.set(bytes, start);
  return page;
}

function costOf(page: Uint8Array | readonly Scrap[]): number {
  if (page instanceof Uint8Array) return PAGE_MEMORY_BYTES;
  return page.reduce<number>((sum, { bytes }) => sum + bytes.length + OVERHEAD_BYTES.buffer, OVERHEAD_BYTES.record);
}
