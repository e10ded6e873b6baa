/**
 * BBR: Cardwell et al., "BBR: Congestion-Based Congestion Control" (2016). It paces at the highest recent delivery
 * rate, and cycles above and below that rate to find more and to drain what the search queued.
 * This file has the phases; bbr/model.ts has the estimates.
 *
 * Four departures, each for links that the original handles badly:
 * - Chance loss is measured, and made up for. Otherwise 20% loss cancels the search for more rate.
 * - While cruising, the rate is trimmed to hold a few milliseconds of queue, and the estimate sinks to what a full
 *   link delivers. Jitter inflates a maximum, and the original would keep the excess queued.
 *   Both stop when the queue proves to be another flow's.
 * - Loss beyond chance also means a full link, and makes the search gentler: shallow queues and policers.
 * - The probe of the path's lowest delay halves the rate for one round, on one path at a time, and only under load.
 */

import type { Random } from "../support/random.ts";
import { PathModel, type Round } from "./bbr/model.ts";
import { Tally } from "./chance-loss.ts";
import type { AckSample, CongestionAlgorithm, CongestionController, CongestionPath } from "./controller.ts";

const INITIAL_WINDOW_PACKETS = 24;
const MIN_WINDOW_PACKETS = 4;
/** The window holds one round trip, this share of another, and this many deviations of the way back. */
const WINDOW_HEADROOM = 0.5;
const RETURN_DEVIATIONS = 6;
/** Acknowledgements are delayed, and so are the event loops at both ends. */
const WINDOW_SLACK_MS = 10;
/** The estimate never falls below the least window in this time, or in a round trip if that is longer. */
const MIN_RATE_INTERVAL_MS = 100;

const STARTUP_GAIN = 2.77;
const STARTUP_GROWTH = 1.25;
const STARTUP_FLAT_ROUNDS = 3;
const STARTUP_MAX_LOSS = 0.1;
/** A path that delivers less than this share of what it is offered is full. */
const OVERSHOOT_SHARE = 0.7;
const DRAIN_GAIN = 0.5;

const PROBE_STEP = 0.25;
const GENTLE_PROBE_STEP = 0.1;
/** A probe that finds this share of what it asked for is repeated at once. */
const PROBE_SUCCESS = 0.6;
const MIN_CRUISE_ROUNDS = 5;
const MAX_CRUISE_ROUNDS = 8;
const MIN_CRUISE_GAIN = 0.6;
/** Behind a shallow queue, cruising adds at most this much in a round. */
const GENTLE_CRUISE_PACKETS = 2;
/** A round this large can fill a link, even if the sender ran dry at some point in it. */
const LOADED_PACKETS = 64;

type Phase = "startup" | "drain" | "up" | "down" | "cruise" | "probe-delay";

export const bbr: CongestionAlgorithm = (random) => {
  const turn: DelayProbeTurn = { freeAt: -Infinity };
  return (path) => new Bbr(path, turn, random);
};

/** Shared by a tunnel's paths, so that they do not all slow down together. */
interface DelayProbeTurn {
  freeAt: number;
}

class Bbr implements CongestionController {
  windowBytes = 0;
  pacingBytesPerMs = 0;
  rateBytesPerMs = 0;
  private readonly model: PathModel;
  /** A round's packets are acknowledged during the next, so what they show is of the `observed` phase. */
  private phase: Phase = "startup";
  private phaseAtRoundStart: Phase = "startup";
  private observed: Phase = "startup";
  private roundStartedAt = -Infinity;
  private cruiseRoundsLeft = 0;
  private rateBeforeProbe = 0;
  /** The sender has had enough to send for a whole flight, so the rate is more than a guess. */
  private measured = false;
  private flatRounds = 0;
  private lastStartupRound = new Tally();

  constructor(
    private readonly path: CongestionPath,
    private readonly turn: DelayProbeTurn,
    private readonly random: Random,
  ) {
    this.model = new PathModel(path);
    this.updateControls();
  }

  onAck(sample: AckSample): void {
    const { model, path } = this;
    if (sample.sentAt >= this.roundStartedAt) this.endRound(sample.now);
    model.onAck(sample, this.observed === "up", this.observingDrain);
    this.measured ||= !sample.appLimited;
    if (this.phase === "startup" && this.overshot(sample)) this.phase = "drain";
    if (this.phase === "drain" && path.inflightBytes <= model.rate.max * model.unloadedRttMs) this.beginCruise();
    this.updateControls();
  }

  onLoss(bytes: number): void {
    this.model.onLoss(bytes);
  }

  onRejoin(now: number): void {
    this.model.onRejoin(now);
  }

  private get observingDrain(): boolean {
    const { observed } = this;
    return observed === "startup" ? this.phase !== "startup" : observed !== "up" && observed !== "cruise";
  }

  private endRound(now: number): void {
    const { model, observed, phase } = this;
    const round = model.closeRound();
    const light = round.appLimited && round.all.packets < LOADED_PACKETS;
    if (observed === "down" || observed === "probe-delay") model.afterRoundBelow(round);
    if (observed === "probe-delay") model.afterDelayProbe(round, now);
    if (light) model.afterLightRound(round, now);
    else if (observed === "up" || (observed === "startup" && phase !== "startup")) model.afterRoundAbove(round);
    const lossInDoubt = !light && observed === "cruise" && model.afterCruisingRound(round);
    if (!round.appLimited) model.rate.nextRound();

    if (phase === "startup") this.afterStartupRound(round);
    else if (phase === "cruise") this.afterCruisingRound(round, lossInDoubt, now);
    else if (phase === "up") this.phase = "down";
    else if (phase === "down" && this.probeSucceeded) this.beginProbe();
    else if (phase !== "drain" || observed === "drain") this.beginCruise();
    this.observed = this.phaseAtRoundStart;
    this.phaseAtRoundStart = this.phase;
    this.roundStartedAt = now;
  }

  /** Startup ends at once when the path delivers far less than it is offered, and the rest is queued or lost. */
  private overshot({ rateBytesPerMs, sentRateBytesPerMs, stretch }: AckSample): boolean {
    const { round, chance, gauge } = this.model;
    if (!this.measured || round.all.packets < INITIAL_WINDOW_PACKETS) return false;
    const offered = sentRateBytesPerMs * Math.max(stretch, 1);
    const queueing =
      rateBytesPerMs < OVERSHOOT_SHARE * (1 - chance.rate) * offered && gauge.queueMs > this.path.rttMs / 3;
    return queueing || chance.excess(round.all) > 2 * STARTUP_MAX_LOSS;
  }

  private afterStartupRound(round: Round): void {
    if (round.appLimited || round.all.packets === 0) return;
    const { rate, chance, targetQueueMs } = this.model;
    this.flatRounds++;
    if (rate.max >= this.rateBeforeProbe * STARTUP_GROWTH) {
      this.rateBeforeProbe = rate.max;
      this.flatRounds = 0;
      // The path has now carried more than the last round offered it, so that round's losses were chance.
      chance.add(this.lastStartupRound);
    }
    this.lastStartupRound = round.unfilled;
    const queued = round.leastQueueMs > Math.max(targetQueueMs, this.path.minRttMs / 2);
    const full = queued || chance.excess(round.all) > STARTUP_MAX_LOSS;
    if (this.flatRounds >= (full ? 1 : STARTUP_FLAT_ROUNDS)) this.phase = "drain";
  }

  private afterCruisingRound(round: Round, lossInDoubt: boolean, now: number): void {
    if (this.model.baseInDoubt(now) && !round.appLimited && now >= this.turn.freeAt) {
      this.phase = "probe-delay";
      this.turn.freeAt = now + 3 * this.path.rttMs;
    } else if (lossInDoubt) {
      // A round below the rate shows whether slowing down cures the loss.
      this.phase = "down";
      this.rateBeforeProbe = Infinity;
    } else if (--this.cruiseRoundsLeft <= 0 && !this.model.queued) {
      // Trimming may already be searching as fast as a probe would, with no need to drain after it.
      if (this.cruiseGain < 1 + PROBE_STEP / 2 || round.all.lost > 0) this.beginProbe();
    }
  }

  private beginCruise(): void {
    this.phase = "cruise";
    // A random length keeps flows that share a link from probing in step.
    this.cruiseRoundsLeft = MIN_CRUISE_ROUNDS + Math.floor(this.random() * (MAX_CRUISE_ROUNDS - MIN_CRUISE_ROUNDS + 1));
  }

  private beginProbe(): void {
    this.phase = "up";
    this.rateBeforeProbe = this.model.rate.max;
  }

  private get probeStep(): number {
    return this.model.shallow ? GENTLE_PROBE_STEP : PROBE_STEP;
  }

  private get probeSucceeded(): boolean {
    return this.model.rate.max > this.rateBeforeProbe * (1 + PROBE_SUCCESS * this.probeStep);
  }

  /** Closes half the gap to the target queue in each round trip. */
  private get cruiseGain(): number {
    // The drained queue that the first cruising round reports is no reason to change speed.
    if (this.observed !== "cruise") return 1;
    const { targetQueueMs, gauge, contended, shallow } = this.model;
    const gain = 1 + (targetQueueMs - gauge.queueMs) / (2 * Math.max(this.path.rttMs, WINDOW_SLACK_MS));
    const gentleStep = (GENTLE_CRUISE_PACKETS * this.path.packetBytes) / (this.rateBytesPerMs * this.path.rttMs);
    return Math.min(
      Math.max(gain, contended ? 1 : MIN_CRUISE_GAIN),
      1 + Math.min(PROBE_STEP, shallow ? gentleStep : 1),
    );
  }

  private get gain(): number {
    if (this.phase === "cruise") return this.cruiseGain;
    if (this.phase === "up") return 1 + this.probeStep;
    // Chance loss is measured here, so this must be below the path's rate even if that figure is wrong.
    if (this.phase === "down") return 1 - Math.min(this.probeStep + 2 * this.model.chance.rate, PROBE_STEP);
    return this.phase === "startup" ? STARTUP_GAIN : DRAIN_GAIN;
  }

  private get flightMs(): number {
    const { unloadedRttMs, returnJitterMs, contended } = this.model;
    const slackMs = RETURN_DEVIATIONS * returnJitterMs + WINDOW_SLACK_MS;
    if (this.phase === "startup") return STARTUP_GAIN * unloadedRttMs + slackMs;
    return unloadedRttMs + (contended ? unloadedRttMs : WINDOW_HEADROOM * this.path.minRttMs) + slackMs;
  }

  private updateControls(): void {
    const { packetBytes, rttMs } = this.path;
    const leastBytes = (this.measured ? MIN_WINDOW_PACKETS : INITIAL_WINDOW_PACKETS) * packetBytes;
    const leastRate = leastBytes / Math.max(rttMs, this.measured ? MIN_RATE_INTERVAL_MS : 0);
    this.rateBytesPerMs = Math.max(this.model.rate.max, leastRate);
    this.pacingBytesPerMs = this.rateBytesPerMs * this.gain;
    this.windowBytes = leastBytes + (this.measured ? this.rateBytesPerMs * this.flightMs : 0);
  }
}
