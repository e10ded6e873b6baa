/** A tunnel, with all that is held on its behalf. */
export interface Holder {
  heldBytes(): number;
  /** Frees it all. */
  evict(): void;
}

/** What the remote proxy holds for one tunnel, outside the transport. Each part adds what it takes and frees. */
export interface Tally {
  /** Payload that waits, as much as it really takes. */
  bufferedBytes: number;
  /** What associations remember of their peers. */
  peerBytes: number;
}

/** A user near the limit may pass it by this share, so that they are not measured at every packet. */
const OVERSHOOT = 1 / 16;

/**
 * Holds one user to their memory, by evicting the tunnels that hold most. A timer would not do, as a few megabytes of
 * packets can take a gigabyte. So tunnels are measured whenever the worst that may have happened would pass the limit.
 */
export class MemoryLimit {
  private readonly measured = new Map<Holder, number>();
  private measuredBytes = 0;
  private readonly grown = new Set<Holder>();
  private unmeasuredBytes = 0;

  constructor(private readonly limitBytes: number) {}

  add(holder: Holder): void {
    this.measured.set(holder, 0);
  }

  delete(holder: Holder): void {
    this.measuredBytes -= this.measured.get(holder) ?? 0;
    this.measured.delete(holder);
    this.grown.delete(holder);
  }

  /** May evict any of the user's tunnels, so do not call it from within a tunnel's events. */
  onGrowth(holder: Holder, atMostBytes: number): void {
    if (!this.measured.has(holder)) return;
    this.grown.add(holder);
    this.unmeasuredBytes += atMostBytes;
    if (this.unmeasuredBytes <= Math.max(this.limitBytes - this.measuredBytes, this.limitBytes * OVERSHOOT)) return;
    this.measure(this.grown);
    // The others may have shrunk since they were measured.
    if (this.measuredBytes > this.limitBytes) this.enforce();
  }

  enforce(): void {
    this.measure(this.measured.keys());
    if (this.measuredBytes <= this.limitBytes) return;
    for (const [holder] of [...this.measured].sort(([, a], [, b]) => b - a)) {
      this.delete(holder);
      holder.evict();
      if (this.measuredBytes <= this.limitBytes) return;
    }
  }

  private measure(holders: Iterable<Holder>): void {
    for (const holder of holders) {
      const bytes = holder.heldBytes();
      this.measuredBytes += bytes - (this.measured.get(holder) ?? 0);
      this.measured.set(holder, bytes);
    }
    this.grown.clear();
    this.unmeasuredBytes = 0;
  }
}
