/**
 * MSAB, Multipath Scheduling with Adversarial Bandits (Shu's thesis, chapter 4, Algorithm 4): Exp3 with delayed
 * feedback and doubling epochs. Each path is an arm, and each packet a time step.
 *
 * Departures:
 * - A packet is drawn among the paths whose window has room, so a full favourite does not idle the others. Then the
 *   split is not always p, nor does the transport always heed it, as with datagrams. So eq. 4.1 divides by the split that
 *   the feedback shows.
 * - Each packet's feedback is charged by itself, where eq. 4.6 averages what came since the last step. An average
 *   charges a busy path once for many packets, which locks in whichever path is ahead.
 * - Epochs stop doubling at some point. A tunnel lasts for days, and would otherwise cease to adapt.
 * - K is an input of the algorithm, so it starts over when a path comes or goes.
 */
import type { Random } from "../support/random.ts";
import { committedBytes, samePaths } from "./paths.ts";
import {
  type Choice,
  type Learnt,
  type Outcome,
  only,
  type PathView,
  type Scheduler,
  type SchedulingState,
} from "./scheduler.ts";

/** α and β of eq. 4.6, with the RTT in seconds. The thesis leaves them open; these are from its authors' program. */
const LOSS_WEIGHT = 0.1;
const USE_WEIGHT = 0.1;
const LAST_EPOCH = 26;
const SPLIT_MEMORY_PACKETS = 256;
/** Bounds the step that one packet can cause, and so keeps a trickle on every path. */
const LEAST_SPLIT = 0.01;

class Arm {
  /** L. */
  totalCost = 0;
  /** e^-L, relative to the best arm's. */
  weight = 1;

  constructor(
    readonly path: PathView,
    /** The share of recent packets that it carried. */
    public split: number,
  ) {}
}

export class Msab implements Scheduler {
  private paths: readonly PathView[] = [];
  private arms: readonly Arm[] = [];
  private epoch = 0;
  private epochStartedAt = 0;
  /** Σ m: over all steps, the packets whose feedback was still missing. */
  private missingSum = 0;
  private stepSize = 1;
  private weightsAreStale = false;
  private resets = 0;

  constructor(private readonly random: Random) {}

  choose({ paths, now }: SchedulingState): Choice {
    if (!samePaths(paths, this.paths)) this.startOver(paths, now);
    this.missingSum += 1;
    for (const path of paths) this.missingSum += Math.ceil(committedBytes(path) / path.packetBytes);
    if (this.missingSum >= 2 ** this.epoch) this.startEpoch(now);
    return only(this.draw().path);
  }

  onAcked(outcome: Outcome): void {
    this.charge(outcome, outcome.now - outcome.sentAt, 0);
  }

  onLost(outcome: Outcome): void {
    this.charge(outcome, outcome.path.latestRttMs, 1);
  }

  learnt(): Learnt[] {
    this.refreshWeights();
    const total = this.arms.reduce((sum, { weight }) => sum + weight, 0);
    return [
      { name: "epoch", value: this.epoch },
      { name: "resets", value: this.resets },
      ...this.arms.map(({ path, weight }) => ({ name: "probability", pathId: path.id, value: weight / total })),
    ];
  }

  private startOver(paths: readonly PathView[], now: number): void {
    if (this.arms.length > 0) this.resets++;
    this.paths = [...paths];
    this.arms = paths.map((path) => new Arm(path, 1 / paths.length));
    this.epoch = 0;
    this.epochStartedAt = now;
    this.missingSum = 0;
  }

  /** Lines 7 to 10. */
  private startEpoch(now: number): void {
    if (this.epoch < LAST_EPOCH) this.epoch++;
    else this.missingSum = 2 ** (LAST_EPOCH - 1);
    this.epochStartedAt = now;
    this.stepSize = Math.sqrt(Math.log(this.arms.length) / 2 ** this.epoch);
    for (const arm of this.arms) arm.totalCost = 0;
    this.weightsAreStale = true;
  }

  /** Lines 11 and 12. */
  private charge({ path, sentAt }: Outcome, rttMs: number, lostPackets: number): void {
    const arm = this.arms[this.paths.indexOf(path)];
    if (!arm) return;
    const split = Math.max(LEAST_SPLIT, arm.split);
    for (const each of this.arms) each.split += ((each === arm ? 1 : 0) - each.split) / SPLIT_MEMORY_PACKETS;
    if (sentAt < this.epochStartedAt) return;
    const used = path.inflightBytes / path.windowBytes;
    const cost = Math.min(1, rttMs / 1000 + LOSS_WEIGHT * lostPackets + USE_WEIGHT * used);
    arm.totalCost += (this.stepSize * cost) / split;
    this.weightsAreStale = true;
  }

  /** Line 13. */
  private refreshWeights(): void {
    if (!this.weightsAreStale) return;
    this.weightsAreStale = false;
    let least = Infinity;
    for (const arm of this.arms) least = Math.min(least, arm.totalCost);
    // Never quite zero, as the worst path may be the only one with room.
    for (const arm of this.arms) arm.weight = Math.max(Number.EPSILON, Math.exp(least - arm.totalCost));
  }

  /** Line 14. */
  private draw(): Arm {
    this.refreshWeights();
    let total = 0;
    for (const arm of this.arms) if (arm.path.hasWindow) total += arm.weight;
    let left = this.random();
    let drawn = this.arms[0];
    for (const arm of this.arms) {
      const chance = arm.path.hasWindow ? arm.weight / total : 0;
      if (chance > 0 && left >= 0) drawn = arm;
      left -= chance;
    }
    return drawn;
  }
}
