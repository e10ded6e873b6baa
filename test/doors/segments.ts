import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";

export const segmentSizes = fc.array(fc.integer({ min: 1, max: 20 }));

/** Writes pieces of these sizes one at a time, and then the rest. */
export async function writeInSegments(socket, bytes, sizes) {
  let sent = 0;
  for (const size of [...sizes, bytes.length]) {
    await new Promise((resolve) => socket.write(bytes.subarray(sent, sent + size), resolve));
    sent += size;
    await nextTurn();
  }
}
