import { isBaseSized, PacketTally } from "./packet-tally.ts";

/** An outage is one long gap, so no gap counts for more than this. */
const MAX_GAP_PACKETS = 8;
/** Each arrival excuses this much of a missing packet, so chance loss of up to a quarter adds up to nothing. */
const EXCUSE_PACKETS = 1 / 3;

/**
 * What comes from the server on one path, and what does not, by the packets' numbers. The server does not say that its
 * packets are too big for the way here, but it shows: they keep going missing, and only small ones arrive.
 */
export class Arrivals {
  readonly tally = new PacketTally();
  missingPackets = 0;
  /** Missing since the last packet of the base size, less what the arrivals since then excuse. */
  unexplainedPackets = 0;
  /** The number after the highest so far. */
  nextNumber: number | undefined;

  get hasPassedBase(): boolean {
    return this.tally.largePackets > 0;
  }

  add(number: number, bytes: number): void {
    // A packet that was only overtaken has been counted as missing.
    const gap = Math.max(number - (this.nextNumber ?? number), -1);
    if (gap >= 0) this.nextNumber = number + 1;
    this.missingPackets += gap;
    const unexplained = this.unexplainedPackets + Math.min(gap, MAX_GAP_PACKETS) - EXCUSE_PACKETS;
    this.unexplainedPackets = isBaseSized(bytes) ? 0 : Math.max(unexplained, 0);
    this.tally.pathBytes = Math.max(this.tally.pathBytes, bytes);
    this.tally.add(bytes, 1);
  }
}
