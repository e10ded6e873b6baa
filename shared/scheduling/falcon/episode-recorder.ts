/** Collects one episode: the decisions, and then the reward of each when its packet's fate is known. */
import type { Outcome, PathView, SchedulingState } from "../scheduler.ts";
import { BATCH_SIZE, STEPS } from "./dqn.ts";
import { CHOSEN, COUNT, HEADER, REWARD } from "./episode.ts";
import { FEATURES } from "./network.ts";
import type { Observation } from "./observation.ts";

/** One more than the samples, as the last sample needs a next state. */
const EPISODE_DECISIONS = STEPS * BATCH_SIZE + 1;
/** One stalled packet must not outweigh a batch. */
const REWARD_LIMIT = 5;

interface Awaited {
  offset: number;
  path: PathView;
  decidedAt: number;
  unitMs: number;
}

export class EpisodeRecorder {
  /** Grows, so that a tunnel that sends little holds little. */
  private buffer = new Float32Array(0);
  private length = 0;
  private count = 0;
  private readonly awaited = new Map<number, Awaited>();
  private highestSymbol = 0;

  get full(): boolean {
    return this.count === EPISODE_DECISIONS;
  }

  get complete(): boolean {
    return this.full && this.awaited.size === 0;
  }

  /** A copy, which the caller owns. */
  decisions(): Float32Array {
    return this.buffer.slice(0, this.length);
  }

  record({ symbol, now }: SchedulingState, { candidates, features, unitMs }: Observation, chosen: number): void {
    // A symbol that needs placing again was as good as lost, even if no loss was reported.
    this.reward(symbol, now, true);
    if (this.full) return;
    const offset = this.length;
    this.length += HEADER + candidates.length * FEATURES;
    if (this.length > this.buffer.length) {
      const larger = new Float32Array(2 * this.length);
      larger.set(this.buffer);
      this.buffer = larger;
    }
    this.buffer[offset + COUNT] = candidates.length;
    this.buffer[offset + CHOSEN] = chosen;
    this.buffer[offset + REWARD] = Number.NaN;
    this.buffer.set(features.subarray(0, candidates.length * FEATURES), offset + HEADER);
    this.awaited.set(symbol, { offset, path: candidates[chosen], decidedAt: now, unitMs });
    this.highestSymbol = Math.max(this.highestSymbol, symbol);
    this.count++;
  }

  settle({ symbol, path, now, inOrderSymbol }: Outcome, lost: boolean): void {
    if (this.awaited.get(symbol)?.path === path) this.reward(symbol, now, lost);
    // Some packets never have an outcome.
    if (this.full && inOrderSymbol > this.highestSymbol) this.awaited.clear();
  }

  /**
   * Section IV-B rewards "the throughput obtained upon selection of a path": here one packet over the time from its
   * decision to its arrival. We take the logarithm, so that one learning rate suits links of every speed.
   */
  private reward(symbol: number, now: number, lost: boolean): void {
    const decision = this.awaited.get(symbol);
    if (!decision) return;
    this.awaited.delete(symbol);
    const { offset, path, decidedAt, unitMs } = decision;
    // An acknowledged packet arrived a return trip ago; a lost one has yet to be sent again.
    const arrivedAt = lost ? now + unitMs : now - path.minRttMs / 2;
    const tookMs = Math.max(unitMs / 4, arrivedAt - decidedAt);
    this.buffer[offset + REWARD] = Math.max(-REWARD_LIMIT, Math.log(unitMs / tookMs));
  }
}
