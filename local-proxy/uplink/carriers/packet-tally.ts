import { BASE_PACKET_BYTES } from "../../../shared/wire/header.ts";

/** A packet that is full of data falls short of its path's size by no more than this. */
const SLACK_BYTES = 16;

/** Whether a packet shows that its path carries the size that every path is taken to. */
export function isBaseSized(bytes: number): boolean {
  return bytes + SLACK_BYTES >= BASE_PACKET_BYTES;
}

/** The packets that went one way on a path, by size. A sender fills them only while it has a backlog. */
export class PacketTally {
  /** The largest packet that the path carries. */
  pathBytes = BASE_PACKET_BYTES;
  bytes = 0;
  /** Of the base size or more. */
  largePackets = 0;
  fullPackets = 0;

  add(bytes: number, count: number): void {
    this.bytes += bytes * count;
    if (isBaseSized(bytes)) this.largePackets += count;
    if (bytes + SLACK_BYTES >= this.pathBytes) this.fullPackets += count;
  }
}
