/**
 * Peekaboo (Wu et al., 2020). It acts like minRTT, and learns one decision: when the fastest path is full and a slower
 * one is not, whether to wait or to transmit. With more than two paths, the slower one is minRTT's choice. The features
 * describe those two roles, not particular paths, so what it has learnt carries over when paths come and go.
 *
 * Departures, which `peekaboo-paper` does without:
 * - The reward is in-order throughput. That of Algorithm 1 is mostly earned by the next ten packets, so it measures
 *   their delay, and learns to leave a slower path idle however much that could carry.
 * - It only decides where a wait could pay. Elsewhere it transmits, so a plain download pays for no exploring.
 */
import type { Random } from "../../support/random.ts";
import { committedBytes, fastest, fastestWithWindow, roomBytes } from "../paths.ts";
import {
  type Choice,
  type Form,
  type Learnt,
  type Outcome,
  only,
  type PathView,
  type Scheduler,
  type SchedulingState,
  WAIT,
} from "../scheduler.ts";
import { FEATURES, HOLD, type Rewards } from "./decision.ts";
import { DiscountedRewards } from "./discounted-rewards.ts";
import { Learner } from "./learner.ts";
import { ProgressRewards } from "./progress-rewards.ts";

export class Peekaboo implements Scheduler {
  private readonly learner: Learner;
  private readonly rewards: Rewards;
  private readonly features = new Float64Array(FEATURES);
  /** A wait lasts until the fast path has room. Drawing again at each question would soon end any wait. */
  private heldSymbol = -1;

  constructor(
    random: Random,
    private readonly form: Form,
  ) {
    this.learner = new Learner(random);
    const Kind = form === "paper" ? DiscountedRewards : ProgressRewards;
    this.rewards = new Kind((decision) => this.learner.onReward(decision));
  }

  choose(state: SchedulingState): Choice {
    const { symbol, now } = state;
    if (!state.isResend) this.rewards.offer(symbol, state.bytes, now);
    const fast = fastest(state.paths);
    if (fast.hasWindow) {
      this.heldSymbol = -1;
      return only(fast);
    }
    if (symbol === this.heldSymbol) return WAIT;

    const slow = fastestWithWindow(state.paths);
    // A new symbol that holds no stream data is a datagram. The transport places it, so it has nothing to teach.
    if (!state.isResend && state.unsentBytes === 0) return only(slow);
    if (this.form !== "paper" && !waitCouldPay(state, fast, slow)) return only(slow);
    this.observe(fast, state.sendWindowBytes, 0);
    this.observe(slow, state.sendWindowBytes, FEATURES / 2);
    const intended = this.learner.decide(this.features);
    const taken = this.learner.adjust(intended);
    // Rewards follow the order of the symbols, in which a resend has no place of its own.
    const decision = state.isResend ? undefined : this.rewards.open(symbol, fast, slow, now);
    if (decision) {
      decision.features.set(this.features);
      decision.intended = intended;
      decision.taken = taken;
    }
    if (taken !== HOLD) return only(slow);
    this.heldSymbol = symbol;
    return WAIT;
  }

  onAcked({ inOrderSymbol, bytes, now }: Outcome): void {
    this.rewards.advance(inOrderSymbol, now);
    // What one stage decided is no evidence for the next.
    if (this.learner.progress(bytes)) this.rewards.clear();
  }

  learnt(): Learnt[] {
    return this.learner.learnt();
  }

  private observe(path: PathView, sendWindowBytes: number, offset: number): void {
    this.features[offset] = path.windowBytes / path.rttMs;
    this.features[offset + 1] = committedBytes(path) / path.rttMs;
    this.features[offset + 2] = sendWindowBytes / path.rttMs;
  }
}

/** Only if the fast path would run out of credit before the slow one answered, or out of data before it delivered. */
function waitCouldPay(state: SchedulingState, fast: PathView, slow: PathView): boolean {
  const slowMs = slow.rttMs + slow.rttDeviationMs;
  const lagMs = (slowMs - fast.rttMs) / 2;
  return roomBytes(state) < fast.rateBytesPerMs * slowMs || state.unsentBytes < fast.rateBytesPerMs * lagMs;
}
