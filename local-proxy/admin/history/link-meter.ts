import { PathCounters } from "../../../shared/transport/stats.ts";
import type { LinkStatus } from "../../uplink/status.ts";
import type { Reading } from "./history.ts";

/** As for the packets that this end sends: loss is of about the last so many, and starts as if a few had arrived. */
const LOSS_PACKETS = 256;
const FIRST_PACKETS = 8;

/** A link's estimates hold only while it answers. */
export function answeringPath({ path }: LinkStatus): LinkStatus["path"] {
  return path?.state === "active" || path?.state === "standby" ? path : undefined;
}

/** Turns one link's totals into rates, and into the loss of what the server sends. */
export class LinkMeter {
  private before = new PathCounters();
  private wasAnswering = true;
  private missingPackets = 0;
  private expectedPackets = FIRST_PACKETS;

  get inboundLossRate(): number {
    return Math.max(this.missingPackets / this.expectedPackets, 0);
  }

  /** `seconds` is the time over which the totals have grown since the last call. */
  read(link: LinkStatus, seconds: number): Reading {
    const { before } = this;
    const { totals } = link;
    const path = answeringPath(link);
    // What an outage swallowed shows as one gap when it ends, and says nothing of the link as it is now.
    if (this.wasAnswering && totals.failovers === before.failovers) {
      this.addPackets(totals.receivedPackets - before.receivedPackets, totals.missingPackets - before.missingPackets);
    }
    this.before = { ...totals };
    this.wasAnswering = path !== undefined;
    return {
      sendBytesPerSecond: Math.max(totals.sentBytes - before.sentBytes, 0) / seconds,
      receiveBytesPerSecond: Math.max(totals.receivedBytes - before.receivedBytes, 0) / seconds,
      rttMs: path?.rttMs,
      lossRate: path?.lossRate,
      inboundLossRate: path && this.inboundLossRate,
    };
  }

  private addPackets(received: number, missing: number): void {
    const expected = received + missing;
    if (expected < 0) return;
    const kept = Math.exp(-expected / LOSS_PACKETS);
    this.missingPackets = this.missingPackets * kept + missing;
    this.expectedPackets = this.expectedPackets * kept + expected;
  }
}
