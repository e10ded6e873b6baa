/**
 * The default controller. It forecasts what the link will deliver, and keeps a stock of packets in the link's queue that
 * is just large enough for the forecast's errors: small on a steady link, larger on one that swings, and never more
 * than a call can bear while one is running. docs/architecture.md has the whole model.
 *
 *   pace   = forecast × (1 + (budget − queue) / 1.5 round trips + reach)
 *   window = forecast × (empty round trip × (1 + reach) + budget + slack)
 *
 * The pace steers the queue to its budget. The window stops the sender within a round trip when the link fades.
 * Reach doubles in each round that leaves the queue dry, which is how more rate is found, at the start and later.
 */

import type { AckSample, CongestionAlgorithm, CongestionController, CongestionPath } from "./controller.ts";
import { DelayGauge } from "./forecast/delay-gauge.ts";
import { DIP_GAIN, Dip } from "./forecast/dip.ts";
import { LossGauge } from "./forecast/loss-gauge.ts";
import { RateForecast } from "./forecast/rate-forecast.ts";
import { Round } from "./forecast/round.ts";

const WINDOW_PACKETS = { initial: 24, least: 4 };
/** Rounds are no shorter, since radios and timers deliver in bunches. */
const MIN_ROUND_MS = 25;

/** The budget is this many of the forecast's errors, within these bounds. */
const STOCK_ERRORS = 4;
const STOCK_MS = { least: 7, interactive: 30, most: 150 };
/** A few packets are added. So a slower flow aims higher, which evens out flows that share a queue. */
const STOCK_PACKETS = 4;
/** Beside a flow that keeps the queue long, we hold this share of what it holds. Yielding would only starve us. */
const FOREIGN_SHARE = 0.6;
/** A queue this short, or a policer, gives next to no warning before it drops. */
const SHALLOW_MS = 20;
/** Loss behind a queue this long is seldom chance, and a dip empties it. So it gets one only this often. */
const DEEP = { ms: 50, trialGapMs: 5000 };
/** Of a queue whose depth is known, we hold a little, or most of what lies beyond its first milliseconds, but never less than jitter could feign. */
const DEPTH = { shallowShare: 0.15, shallowMs: 8, deepShare: 0.6, absentShare: 0.4, jitters: 1.5 };

/** The pacer may release this share of the budget at once, which saves wake-ups. */
const STEP = { budgets: 0.5, mostMs: 8 };
/** A sender that is late may make up this share of the queue's depth. */
const BURST_DEPTHS = 0.9;

const STEERING_ROUND_TRIPS = 1.5;
/** The window's room for acknowledgements that come late: a time or the gap between them, and deviations of the way back. */
const SLACK = { ms: 8, mostGapMs: 12, gapSamples: 16, deviations: 3 };
const REACH = { least: 1 / 16, interactive: 0.5, most: 1.8 };
/** A round that delivers this much more than those before it shows that the link was not full. */
const GROWTH = 1.25;
const LOADED_SHARE = 0.7;
/** After a shallow queue overflows, there is no reach for this long, and then only the least. */
const WARY_MS = 1000;

/** A queue that stays this far over its budget, and one error more, may not be ours. */
const STUBBORN = { rounds: 3, budgets: 1.2 };
/** A dip's slices are long enough to show through noise. */
const SLICE = { errors: 2, delayPackets: 4, lossPackets: 25, mostMs: 100 };

export const forecast: CongestionAlgorithm = () => (path) => new Forecast(path);

class Forecast implements CongestionController {
  windowBytes = 0;
  pacingBytesPerMs = 0;
  rateBytesPerMs = 0;
  stepMs = 0;
  burstMs: number | undefined;
  private readonly rate = new RateForecast();
  private readonly delay = new DelayGauge();
  private readonly loss = new LossGauge();
  private round = new Round(-Infinity);
  private followsDip = false;
  private dip: Dip | undefined;
  private reach = REACH.most;
  /** `guessing` until the sender has had enough for a whole flight, and `starting` until the link has been full. */
  private stage: "guessing" | "starting" | "running" = "guessing";
  private arrivedAt = -Infinity;
  private bestBytesPerMs = 0;
  private stubbornRounds = 0;
  private absenceMs = 0;
  private ackGapMs = 0;
  private triedOverflowAt = -Infinity;
  /** To go back to, if what lowered the forecast proves not to be our doing. */
  private calmBytesPerMs = 0;
  /** A longer queue is stubborn. It stands still meanwhile, since a step in delay also raises the error and the budget. */
  private calmQueueMs = Infinity;

  constructor(private readonly path: CongestionPath) {
    this.steer(0);
  }

  onAck(sample: AckSample): void {
    const { path, delay, loss } = this;
    const { now, sentAt, oneWayMs } = sample;
    if (sentAt >= this.round.startedAt && now >= this.round.startedAt + MIN_ROUND_MS) this.endRound(now);
    if (this.stage === "guessing" && !sample.heldBack) this.stage = "starting";
    this.absenceMs = sample.absenceMs;
    const gapMs = Math.max(sentAt + oneWayMs - this.arrivedAt, 0);
    this.arrivedAt = sentAt + oneWayMs;
    this.ackGapMs += (Math.min(gapMs, SLACK.mostGapMs) - this.ackGapMs) / SLACK.gapSamples;
    const weight = 1 - Math.exp(-gapMs / (path.minRttMs / 4 + 1));
    delay.add(oneWayMs, now - this.arrivedAt, weight, 1 + this.packetMs + this.stepMs, now);
    const passedBytes = loss.onAck(sample.ackedBytes, path.packetBytes);

    const dipped = this.followDip(sample);
    this.round.add(sample, loss.latest, dipped);
    this.measure(sample, passedBytes, gapMs, dipped);
    this.steer(now);
  }

  onLoss(bytes: number, sentAt: number): void {
    this.loss.onLoss(bytes);
    this.dip?.onLoss(sentAt, bytes / this.path.packetBytes);
  }

  /** The forecast is kept, since a link most often comes back as it was. */
  onRejoin(now: number): void {
    this.round = new Round(now);
    this.round.heldBack = true;
    this.arrivedAt = -Infinity;
    this.dip = undefined;
    this.stubbornRounds = 0;
  }

  private get packetMs(): number {
    return this.path.packetBytes / this.rateBytesPerMs;
  }

  private get errorMs(): number {
    return this.rate.errorBytes / this.rateBytesPerMs;
  }

  /** At the start, the bursts of doubling may queue for this long on a link that is not yet full. */
  private get doublingMs(): number {
    return this.stage === "running" ? 0 : this.path.minRttMs / 4;
  }

  /** The queue to aim at. */
  private get budgetMs(): number {
    const { depthMs } = this.loss;
    const mostMs = this.path.interactive ? STOCK_MS.interactive : STOCK_MS.most;
    const stockMs = Math.min(Math.max(STOCK_ERRORS * this.errorMs, this.absenceMs, STOCK_MS.least), mostMs);
    // Half of a step is, on average, only the wait behind its own burst.
    const wantedMs = Math.max(stockMs + this.stepMs / 2, FOREIGN_SHARE * this.delay.foreignQueueMs);
    const roomMs = Math.max(
      DEPTH.shallowShare * depthMs,
      DEPTH.deepShare * (depthMs - DEPTH.shallowMs),
      DEPTH.jitters * this.delay.jitterMs,
      Math.min(this.absenceMs, DEPTH.absentShare * depthMs),
    );
    return Math.min(wantedMs, roomMs) + 1 / (1 / (STOCK_PACKETS * this.packetMs) + 1 / (2 * depthMs));
  }

  /**
   * While we hold back, what arrives is only a lower bound on the link's rate, unless it had to wait all the same.
   * And a gap that is much longer than the packet's wait was our pause, not the link's. So may a late send be.
   */
  private measure(sample: AckSample, passedBytes: number, gapMs: number, dipped: boolean): void {
    const { budgetMs, rate } = this;
    const waitedMs = sample.oneWayMs - this.delay.baseMs;
    const noiseMs = 2 * this.errorMs;
    const marginMs = sample.heldBack || dipped ? -budgetMs - noiseMs : MIN_ROUND_MS + noiseMs;
    const mayHaveIdled = sample.spansAbsence && waitedMs < sample.absenceMs + budgetMs;
    if (gapMs < waitedMs + marginMs && !mayHaveIdled) rate.add(passedBytes, gapMs);
    if (waitedMs > budgetMs / 2 && !sample.heldBack) return;
    rate.raise(Math.min(sample.sentRateBytesPerMs, sample.rateBytesPerMs / (1 - this.loss.chanceRate)));
  }

  private endRound(now: number): void {
    const { round, delay, loss, budgetMs, errorMs } = this;
    this.round = new Round(now);
    if (round.delay.count === 0) return;
    // A sender that pauses now and then, and still uses most of the forecast, is testing the link too.
    const usesMost = round.deliveredBytesPerMs > LOADED_SHARE * this.rateBytesPerMs;
    const isLoaded = !round.heldBack || (usesMost && this.stage !== "guessing");
    const isFair = isLoaded && !round.dipped && !this.followsDip;
    this.followsDip = round.dipped;
    const isIdle = round.heldBack && round.loss.packets <= WINDOW_PACKETS.least;
    if (round.delay.value < delay.baseMs || (isIdle && delay.isStale(now))) delay.rebase(round.delay.value, now);
    this.rate.endRound(this.stage === "running" && !round.dipped && !round.heldBack);

    const queueMs = round.delay.value - delay.baseMs;
    const isDry = queueMs < budgetMs / 2;
    const grew = round.deliveredBytesPerMs > GROWTH * this.bestBytesPerMs;
    this.bestBytesPerMs = Math.max(round.deliveredBytesPerMs, this.bestBytesPerMs * (isFair ? 0.95 : 1));
    if (!this.dip && this.stubbornRounds === 0) {
      this.calmBytesPerMs = this.rate.bytesPerMs;
      this.calmQueueMs = STUBBORN.budgets * budgetMs + errorMs + 1;
    }
    this.stubbornRounds = !round.heldBack && queueMs > this.calmQueueMs ? this.stubbornRounds + 1 : 0;

    round.dipped ||= this.dip !== undefined;
    const stands = round.lowestDelayMs - delay.baseMs > STOCK_MS.least / 2 + delay.jitterMs;
    const riseMs = Math.max(round.highestDelayMs - delay.floorMs, 1);
    if (loss.endRound(round, riseMs, grew ? "growing" : stands ? "standing" : "dry", now)) this.onOverflow(round, now);
    else if (isFair && isDry) this.reachFurther(now);
    else if (isFair && (!grew || queueMs > budgetMs + this.doublingMs)) this.reach = 0;
    if (this.reach === 0) this.stage = "running";

    if (this.dip || round.heldBack) return;
    if (delay.isStale(now) || this.stubbornRounds >= STUBBORN.rounds) this.beginDip("delay", now);
    else if (!stands && loss.isStale(now)) this.beginDip("loss", now);
  }

  private reachFurther(now: number): void {
    if (this.loss.depthMs >= SHALLOW_MS) this.reach = Math.min(Math.max(2 * this.reach, REACH.least), REACH.most);
    else this.reach = now - this.loss.overflowedAt < WARY_MS ? 0 : REACH.least;
  }

  private onOverflow(round: Round, now: number): void {
    this.reach = 0;
    if (this.loss.depthMs < DEEP.ms) this.delay.onShallowOverflow();
    if (!round.hadAbsence) this.rate.lower(round.deliveredBytesPerMs / (1 - this.loss.chanceRate));
    if (this.loss.depthMs >= DEEP.ms && now - this.triedOverflowAt < DEEP.trialGapMs) return;
    this.triedOverflowAt = now;
    this.beginDip("loss", now);
  }

  private beginDip(about: Dip["about"], now: number): void {
    // A queue need not empty to stop dropping.
    const { latestMs, baseMs, doubtfulMs } = this.delay;
    const queueMs = about === "loss" ? Math.min(latestMs - baseMs, STOCK_MS.least) : latestMs - baseMs + doubtfulMs;
    const packetsMs = ((about === "loss" ? SLICE.lossPackets : SLICE.delayPackets) * this.packetMs) / DIP_GAIN;
    const sliceMs = Math.min(Math.max(MIN_ROUND_MS, SLICE.errors * this.errorMs, packetsMs), SLICE.mostMs);
    this.dip = new Dip(about, now, queueMs, sliceMs, this.rateBytesPerMs, this.path.inflightBytes);
  }

  /** Returns whether the packet was sent in a dip. */
  private followDip({ sentAt, oneWayMs, ackedBytes, now }: AckSample): boolean {
    const { dip, delay, loss } = this;
    if (!dip || sentAt < dip.startedAt) return false;
    const foundBase = dip.about === "delay" && delay.queueMs + delay.doubtfulMs <= 1;
    if (sentAt < dip.endsAt && !foundBase) {
      dip.onAck(sentAt, oneWayMs, ackedBytes / this.path.packetBytes);
      return true;
    }
    this.dip = undefined;
    this.stubbornRounds = 0;
    const lossWasChance = loss.onDip(dip.loss, now);
    const baseRose =
      dip.about === "delay" && !foundBase && delay.onDip(dip.delayMs, STOCK_MS.least + this.errorMs, now);
    if (lossWasChance || baseRose) this.rate.raise(this.calmBytesPerMs);
    return foundBase;
  }

  private steer(now: number): void {
    const { path, delay, dip } = this;
    const { packetBytes, rttMs } = path;
    if (this.stage === "guessing") {
      this.windowBytes = WINDOW_PACKETS.initial * packetBytes;
      this.rateBytesPerMs = Math.max(this.rate.bytesPerMs, this.windowBytes / rttMs);
      this.pacingBytesPerMs = this.rateBytesPerMs * (1 + this.reach);
      return;
    }
    const leastBytes = WINDOW_PACKETS.least * packetBytes;
    const rate = Math.max(this.rate.bytesPerMs, leastBytes / (rttMs + STOCK_MS.most));
    this.rateBytesPerMs = rate;
    if (dip && now < dip.endsAt) {
      // Bursts would be a queue of ours.
      this.stepMs = 0;
      this.pacingBytesPerMs = DIP_GAIN * Math.min(rate, dip.bytesPerMs);
      this.windowBytes = Math.max(dip.inflightBytes, this.pacingBytesPerMs * delay.emptyRttMs, leastBytes);
      return;
    }
    const { budgetMs } = this;
    this.sizeBursts(budgetMs, now);
    const restMs = path.interactive ? 0 : this.ackGapMs;
    const slackMs = Math.max(SLACK.ms, restMs) + SLACK.deviations * delay.returnDeviationMs;
    // A measured queue is a round trip old. If the window has drained it since, slowing down too would empty it.
    const queueMs = Math.min(delay.queueMs, Math.max(path.inflightBytes / rate - delay.emptyRttMs + slackMs, budgetMs));
    const gain = dip ? 1 : 1 + (budgetMs - queueMs) / (STEERING_ROUND_TRIPS * Math.max(rttMs, MIN_ROUND_MS));
    const reach = this.reachAt(budgetMs);
    this.pacingBytesPerMs = rate * (Math.max(gain, DIP_GAIN) + reach);
    this.windowBytes = Math.max(rate * (delay.emptyRttMs * (1 + reach) + budgetMs + slackMs), leastBytes);
  }

  /** A thin flow would wait behind a step's packets, and a shallow queue has no room for them. */
  private sizeBursts(budgetMs: number, now: number): void {
    const depthMs = this.loss.burstRoomMs(now);
    const roomMs = depthMs - budgetMs - this.packetMs;
    const mayStep = this.stage === "running" && !this.path.interactive;
    this.stepMs = mayStep ? Math.max(Math.min(STEP.budgets * budgetMs, STEP.mostMs, roomMs), 0) : 0;
    this.burstMs = depthMs < DEEP.ms ? BURST_DEPTHS * depthMs : undefined;
  }

  /** None while the queue is over its budget. */
  private reachAt(budgetMs: number): number {
    const { path, reach } = this;
    if (reach === 0 || this.loss.isFlooded(this.round)) return 0;
    if (this.delay.queueMs > budgetMs + this.doublingMs) return 0;
    return path.interactive && this.stage === "running" ? Math.min(reach, REACH.interactive) : reach;
  }
}
