import { BufferPool } from "../buffer-pool.ts";
import { OVERHEAD_BYTES } from "../memory.ts";

export const PAGE_BYTES = 8192;
export const PAGE_MEMORY_BYTES = PAGE_BYTES + OVERHEAD_BYTES.buffer;

/**
 * Streams copy their bytes into these. A socket's own buffer, kept instead, would outlive the young generation,
 * and tens of megabytes of them would wait for the next full collection.
 */
export const pagePool = new BufferPool(PAGE_BYTES, 1024);
