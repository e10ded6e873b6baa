import type { StreamHandle } from "./stream-handle.ts";

/** Nothing on the way can compress it, since packets are encrypted. */
const FILLER = new Uint8Array(16 << 10);

/** Writes up to `bytes` of filler, until the stream asks for a wait. Returns how many. */
export function fill(stream: StreamHandle, bytes: number): number {
  let written = 0;
  for (let hasRoom = true; hasRoom && written < bytes; ) {
    const piece = FILLER.subarray(0, bytes - written);
    hasRoom = stream.write(piece);
    written += piece.length;
  }
  return written;
}
