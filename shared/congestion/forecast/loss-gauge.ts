import { ChanceLoss, Tally } from "../chance-loss.ts";
import type { Round } from "./round.ts";

/** Loss this far beyond chance is an overflow; this far, even while the rate still grows. */
const OVERFLOW_LOSS = 0.01;
const FLOOD_LOSS = 0.25;
/** A little loss takes this many packets to show. */
const MEMORY_PACKETS = 300;
/** Below a full queue only a policer drops, and it takes this many losses to tell one from a radio's bad moment. */
const POLICER_LOSSES = 20;
/** A queue is full near the most that it has lately held, which fades by this much in each round. */
const FULL_SHARE = 0.7;
const PEAK_DECAY = 0.998;
/** A radio loses packets in runs, and a full queue loses them spread out. So only this much of a lone run counts. */
const LOST_PER_ACKED = 0.35;
const DEPTH_LIFETIME_MS = 10_000;
const BURST_MEMORY_MS = 60_000;
const DEPTH_ROUNDS = 4;
const STALE = { loss: 0.05, ms: 2000 };
/** The most unused excuse that is kept for later losses. */
const EXCUSE_PACKETS = 10;

/** Splits a path's loss into chance, which sending less does not cure, and the overflow of a queue or a policer. */
export class LossGauge {
  /** How long the queue was when it last overflowed: next to nothing, for a policer. Infinity if it has not lately. */
  depthMs = Infinity;
  overflowedAt = -Infinity;
  /** The packets of the latest acknowledgement. */
  readonly latest = new Tally();
  private chance = new ChanceLoss();
  private readonly suspect = new Tally();
  private lapsedDepthMs = Infinity;
  private overflowRate = 0;
  private overflowBytesPerMs = 0;
  private checkedAt = -Infinity;
  private peakBytes = 0;
  private lostBytes = 0;
  private excuseBytes = 0;
  private inRun = false;

  /** `depthMs` lapses, so that more can be tried for. Bursts gain only processor time, so they go by it for longer. */
  burstRoomMs(now: number): number {
    return now - this.overflowedAt < BURST_MEMORY_MS ? Math.min(this.depthMs, this.lapsedDepthMs) : Infinity;
  }

  get chanceRate(): number {
    return this.chance.rate;
  }

  /** The round so far has lost too much to wait for its end. */
  isFlooded(round: Round): boolean {
    return this.chance.excess(round.loss) > FLOOD_LOSS;
  }

  /** Much loss is being excused, and no queue stands to show that it is not a policer's. */
  isStale(now: number): boolean {
    return this.chance.rate > STALE.loss && now - this.checkedAt > STALE.ms;
  }

  onLoss(bytes: number): void {
    this.lostBytes += bytes;
  }

  /** Returns the bytes that took their turn on the link: those acknowledged, and as many lost as chance could explain. */
  onAck(ackedBytes: number, packetBytes: number): number {
    const [acked, lost] = [ackedBytes / packetBytes, this.lostBytes / packetBytes];
    const run = 1 + LOST_PER_ACKED * Math.max(acked, 2);
    this.latest.lost = this.inRun ? lost : Math.min(lost, run);
    this.latest.packets = acked + this.latest.lost;
    this.inRun = lost > run;

    // Generous, or a rise in chance loss would read as a slower link in every round until it was learnt.
    const earnedBytes = ackedBytes * 2 * (this.chance.rate + OVERFLOW_LOSS);
    this.excuseBytes = Math.min(this.excuseBytes, EXCUSE_PACKETS * packetBytes) + earnedBytes;
    const excusedBytes = Math.min(this.lostBytes, this.excuseBytes);
    this.excuseBytes -= excusedBytes;
    this.lostBytes = 0;
    return ackedBytes + excusedBytes;
  }

  /**
   * Judges a round in which the queue rose to `riseMs`. True if it overflowed. Loss behind a queue that stands and is
   * not full can only be chance. Loss while the delivered rate still grows is let pass, as chance is not yet known.
   */
  endRound(round: Round, riseMs: number, queue: "standing" | "dry" | "growing", now: number): boolean {
    this.refute(this.suspect);
    const { chance, suspect } = this;
    // In bytes, since a stall makes a long wait of a short queue.
    const heldBytes = riseMs * round.deliveredBytesPerMs;
    const isFull = heldBytes > FULL_SHARE * this.peakBytes;
    this.peakBytes = Math.max(this.peakBytes * PEAK_DECAY, heldBytes);
    this.reviseDepth(round, riseMs, now);
    const isChance = queue === "standing" && !isFull;
    if (isChance) chance.add(round.loss);
    if (isChance) this.checkedAt = now;
    suspect.add(round.loss);
    const excess = Math.max(chance.excess(round.loss), chance.excess(suspect));
    const isUnproven = !isFull && suspect.lost < POLICER_LOSSES;
    const counts = !isChance && !round.dipped && !round.heldBack;
    const overflowed = counts && excess > (queue === "growing" || isUnproven ? FLOOD_LOSS : OVERFLOW_LOSS);
    if (overflowed) {
      this.depthMs = riseMs;
      this.peakBytes = heldBytes;
      this.overflowRate = suspect.lost / suspect.packets;
      this.overflowBytesPerMs = round.deliveredBytesPerMs;
      this.overflowedAt = now;
    }
    suspect.scale(counts && !overflowed && queue !== "growing" ? Math.min(MEMORY_PACKETS / suspect.packets, 1) : 0);
    return overflowed;
  }

  /** Takes a dip's packets. True if they show that the last overflow was none, since sending less did not cure it. */
  onDip(loss: Tally, now: number): boolean {
    const afterOverflow = this.checkedAt < this.overflowedAt;
    this.checkedAt = now;
    this.refute(loss);
    const uncured = afterOverflow && loss.lost / loss.packets > (this.overflowRate + this.chance.rate) / 2;
    const wasChance = this.chance.add(loss) || uncured;
    if (wasChance) this.depthMs = Infinity;
    return wasChance;
  }

  private reviseDepth(round: Round, riseMs: number, now: number): void {
    if (this.depthMs === Infinity) return;
    const isOutgrown = round.deliveredBytesPerMs > 2 * this.overflowBytesPerMs;
    const hasLapsed = now - this.overflowedAt > DEPTH_LIFETIME_MS;
    this.lapsedDepthMs = hasLapsed ? this.depthMs : Infinity;
    if (isOutgrown || hasLapsed) this.depthMs = Infinity;
    // Acknowledgements time few packets, and may have missed the top of the queue that overflowed.
    if (riseMs > this.depthMs && riseMs < 2 * this.depthMs) this.depthMs += (riseMs - this.depthMs) / DEPTH_ROUNDS;
  }

  /** Chance can be no more than all the loss that there is. A dip above a policer's rate may have said so. */
  private refute(loss: Tally): void {
    if (loss.lost + 1 < (this.chance.rate * loss.packets) / 2) this.chance = new ChanceLoss();
  }
}
