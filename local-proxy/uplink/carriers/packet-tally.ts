import { BASE_PACKET_BYTES } from "../../../shared/wire/header.ts";

/** A packet that is full of data falls short of its path's size by no more than this. */
const SLACK_BYTES = 16;
/** Acknowledgements and probes are smaller. */
const DATA_BYTES = 160;

/** Whether a packet shows that its path carries the size that every path is taken to. */
export function isBaseSized(bytes: number): boolean {
  return bytes + SLACK_BYTES >= BASE_PACKET_BYTES;
}

/** The packets that went one way on a path, by size. A sender with a backlog sends only full ones. */
export class PacketTally {
  bytes = 0;
  fullPackets = 0;
  /** Times that data ran out: a full packet was followed by one with room to spare. */
  shortPackets = 0;
  private wasFull = false;

  add(bytes: number, count: number): void {
    this.bytes += bytes * count;
    if (bytes <= DATA_BYTES) return;
    const isFull = isBaseSized(bytes);
    if (isFull) this.fullPackets += count;
    else if (this.wasFull) this.shortPackets++;
    this.wasFull = isFull;
  }
}
