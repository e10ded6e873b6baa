import { MOST_THIN_BYTES_PER_MS } from "../flow-meter.ts";
import { Pacer } from "./pacer.ts";

/** Half a second of a call. A path that holds this much is of no use to one. */
const MAX_FLIGHT_BYTES = 64_000;

/**
 * What thin flows may send on a path beyond its window, which a fade leaves full of bulk data. Their packets count
 * against the window all the same, so it is the bulk data that gives way.
 */
export class ThinLane {
  private readonly pacer = new Pacer();
  private inflightBytes = 0;

  get allowanceBytes(): number {
    return Math.min(MAX_FLIGHT_BYTES - this.inflightBytes, this.pacer.tokenBytes);
  }

  /** Until the lane's pacer allows a packet; Infinity if an acknowledgement must come first. */
  awaitTokens(): number {
    return this.inflightBytes < MAX_FLIGHT_BYTES ? this.pacer.awaitTokens() : Infinity;
  }

  refill(now: number, pathBytesPerMs: number): void {
    this.pacer.refill(now, Math.max(pathBytesPerMs, MOST_THIN_BYTES_PER_MS));
  }

  onSent(bytes: number): void {
    if (this.pacer.tokenBytes > 0) this.pacer.spend(bytes);
    this.inflightBytes += bytes;
  }

  onResolved(bytes: number): void {
    this.inflightBytes -= bytes;
  }
}
