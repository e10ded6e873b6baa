/**
 * The Opportunistic Linked-Increases Algorithm (Khalili et al., 2012). A tunnel's paths together take about what one
 * Reno flow would on the best of them, and window moves from the largest paths to the least lossy.
 *
 * Departure: a path that is silent or unused is left out of the coupling, or its stale window would slow the others.
 */
import { Aimd } from "./aimd.ts";
import type { AckSample, CongestionAlgorithm, CongestionPath } from "./controller.ts";

const UNUSED_AFTER = { ms: 1000, rtts: 4 };

class Olia extends Aimd {
  private bytesSinceLoss = 0;
  private bytesBetweenLosses = 0;
  private ackedAt = -Infinity;

  constructor(
    path: CongestionPath,
    private readonly family: Set<Olia>,
    private readonly backOff: number,
  ) {
    super(path);
    family.add(this);
  }

  override onAck(sample: AckSample): void {
    this.bytesSinceLoss += sample.ackedBytes;
    // Even an unused path is probed several times a second.
    if (this.path.inflightBytes + sample.ackedBytes >= this.path.packetBytes / 2) this.ackedAt = sample.now;
    super.onAck(sample);
  }

  release(): void {
    this.family.delete(this);
  }

  /** (w/rtt²) / (Σ w/rtt)² + α/w. */
  protected increase(now: number): number {
    let packetsPerMs = 0;
    for (const member of this.family) if (member.inUse(now)) packetsPerMs += member.windowPackets / member.path.rttMs;
    return this.windowPackets / (this.path.rttMs * packetsPerMs) ** 2 + this.alpha(now) / this.windowPackets;
  }

  protected decrease(): number {
    this.bytesBetweenLosses = this.bytesSinceLoss;
    this.bytesSinceLoss = 0;
    return this.backOff;
  }

  /** Positive on the best paths that lack the largest window, at the cost of those that have it. */
  private alpha(now: number): number {
    let paths = 0;
    let largestWindow = 0;
    let bestQuality = 0;
    for (const member of this.family) {
      if (!member.inUse(now)) continue;
      paths++;
      largestWindow = Math.max(largestWindow, member.wholePackets);
      bestQuality = Math.max(bestQuality, member.quality);
    }
    let largest = 0;
    let collected = 0;
    for (const member of this.family) {
      if (!member.inUse(now)) continue;
      if (member.wholePackets === largestWindow) largest++;
      else if (member.quality === bestQuality) collected++;
    }
    if (collected === 0) return 0;
    if (this.wholePackets === largestWindow) return -1 / (paths * largest);
    return this.quality === bestQuality ? 1 / (paths * collected) : 0;
  }

  /** ℓ/rtt², which ranks paths by the rate that Reno would get on them. */
  private get quality(): number {
    return Math.max(this.bytesSinceLoss, this.bytesBetweenLosses) / this.path.rttMs ** 2;
  }

  private get wholePackets(): number {
    return Math.floor(this.windowPackets);
  }

  private inUse(now: number): boolean {
    return now - this.ackedAt <= Math.max(UNUSED_AFTER.ms, UNUSED_AFTER.rtts * this.path.rttMs);
  }
}

/** A loss multiplies the window by `backOff`. MPQUIC, on which Peekaboo was measured, has 0.85. */
export function oliaWith(backOff: number): CongestionAlgorithm {
  return () => {
    const family = new Set<Olia>();
    return (path) => new Olia(path, family, backOff);
  };
}

export const olia = oliaWith(0.5);
