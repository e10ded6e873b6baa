import type { Arrivals } from "./arrivals.ts";

/** More than the server's search for the MTU can lose on a path of just the base size. */
const SUSPECT_PACKETS = 40;
/** On a link that loses this much of what we send, chance explains what is missing too. */
const LOSSY_RATE = 0.1;
/** A policer with an empty bucket looks the same, but lets a full packet through within this time. */
const CONFIRM_MS = 1000;

/** Decides whether a UDP path is too narrow for data, in either direction. */
export class NarrowCheck {
  /** Doubles with each false alarm. */
  private retestPackets = SUSPECT_PACKETS;
  private isRetesting = false;
  private upSince: number | undefined;
  private down: { since: number; largePackets: number } | undefined;

  /** It needs another look, even if no packet comes. */
  get isInDoubt(): boolean {
    return this.upSince !== undefined || this.down !== undefined;
  }

  /** `retest` asks for a new path in place of this one. The server starts each with large probes, which settle it. */
  judge(
    sent: { tooNarrow: boolean; lossRate: number },
    arrivals: Arrivals,
    now: number,
  ): "narrow" | "retest" | undefined {
    const { unexplainedPackets, hasPassedBase } = arrivals;
    const { largePackets } = arrivals.tally;
    if (hasPassedBase && this.isRetesting) {
      this.retestPackets *= 2;
      this.isRetesting = false;
    }
    const isSuspect = hasPassedBase
      ? unexplainedPackets >= this.retestPackets && sent.lossRate < LOSSY_RATE
      : unexplainedPackets >= SUSPECT_PACKETS;
    if (!isSuspect) this.down = undefined;
    else if (this.down?.largePackets !== largePackets) this.down = { since: now, largePackets };
    this.upSince = sent.tooNarrow ? (this.upSince ?? now) : undefined;
    const [isUp, isDown] = [this.upSince, this.down?.since].map((since = now) => now - since >= CONFIRM_MS);
    if (!isUp && !isDown) return undefined;
    this.interrupt();
    this.isRetesting = !isUp && hasPassedBase;
    return this.isRetesting ? "retest" : "narrow";
  }

  /** The path is gone or silent. */
  interrupt(): void {
    this.upSince = this.down = undefined;
  }
}
