/** Packets sent and lost, in units of full packets. */
export class Tally {
  packets = 0;
  lost = 0;

  add({ packets, lost }: { packets: number; lost: number }): void {
    this.packets += packets;
    this.lost += lost;
  }

  scale(share: number): void {
    this.packets *= share;
    this.lost *= share;
  }
}

const CHANCE_MEMORY_PACKETS = 600;
const CHANCE_MEMORY_ROUNDS = 10;
/** Knowing nothing of chance must not excuse any loss at all. */
const PRIOR_PACKETS = 40;
const CHANGE_LOSS = 0.02;
const MAX_CHANCE_LOSS = 0.4;

/**
 * Loss that sending slower does not cure. It is measured only on packets sent below the path's rate,
 * so what a shallow queue or a policer drops is not mistaken for it.
 */
export class ChanceLoss {
  private readonly seen = new Tally();

  get rate(): number {
    return Math.min(this.seen.lost / (this.seen.packets + 4), MAX_CHANCE_LOSS);
  }

  /** Takes one round's packets. True if they lost so many more that the older figure was thrown away. */
  add(calm: Tally): boolean {
    if (calm.packets < 1) return false;
    const risen = this.excess(calm) > CHANGE_LOSS;
    const weight = Math.min(Math.max(calm.packets / CHANCE_MEMORY_PACKETS, 1 / CHANCE_MEMORY_ROUNDS), 0.5);
    this.seen.scale(risen ? Math.min(calm.packets / (2 * this.seen.packets), 1) : 1 - weight);
    this.seen.add(calm);
    return risen;
  }

  /** How far the share lost exceeds what chance could explain. */
  excess({ lost, packets }: Tally): number {
    if (packets < 1) return 0;
    const pooled = (lost + this.seen.lost) / (packets + this.seen.packets);
    const noise = Math.sqrt(pooled * (1 - pooled) * (1 / packets + 1 / (this.seen.packets + PRIOR_PACKETS)));
    return (lost - 1) / packets - this.rate - 2 * noise;
  }
}
