import { ChanceLoss, Tally } from "../chance-loss.ts";
import type { AckSample, CongestionPath } from "../controller.ts";
import { QueueGauge } from "./queue-gauge.ts";
import { RateFilter } from "./rate-filter.ts";

const TARGET_QUEUE_MS = 4;
const TARGET_QUEUE_PACKETS = 2;
/** The least that the estimate moves, in each round on a full link, towards what the link delivered. */
const SINK_SHARE = 0.4;
/** Loss this far beyond chance is congestion. */
const CONGESTION_LOSS = 0.01;
const CRUISE_LOSS_MEMORY_PACKETS = 500;
/** A radio loses packets in runs, and a full queue loses them spread out. So only this much of a lone run counts. */
const MAX_LOST_PER_ACKED = 0.35;
/** Loss with the queue far below what it has held is taken for a policer only if there is this much, for long. */
const POLICER_LOSS = 0.04;
const POLICER_PACKETS = 150;

/** A queue that overflows below this share of a round trip and these few packets gives no warning by its delay. */
const SHALLOW_RTT_SHARE = 0.5;
const SHALLOW_PACKETS = 5;
const MIN_DEPTH_MS = 2;
/** It is forgotten after this many probes that lose nothing to it, or those of this much sending. */
const SHALLOW_PROBES = 3;
const SHALLOW_MEMORY_MS = 3000;
const PROBE_CYCLE_ROUNDS = 8;
/** The share of its depth to aim at, and the share that counts as full. */
const TARGET_DEPTH_SHARE = 0.15;
const FULL_DEPTH_SHARE = 0.7;

/** A queue this far over the target, that will not fall for this many rounds, may not be ours. */
const STUBBORN_QUEUE_MS = 2;
const STUBBORN_ROUNDS = 3;
const CONTENDED_QUEUE_MS = 5;
/** For each round. */
const HELD_DECAY = 0.998;
const PEAK_DECAY = 0.98;
const BASE_LIFETIME_MS = 10_000;
const RETURN_DELAY_SAMPLES = 32;

/** What the acknowledgements of one round trip showed. */
export class Round {
  readonly all = new Tally();
  /** Those that met no full queue. */
  readonly unfilled = new Tally();
  appLimited = false;
  /** The pace of arrivals in the last sample, which spans the round. */
  arrivalRate = 0;
  lowestDelayMs = Infinity;
  leastQueueMs = Infinity;
  /** Above the floor. */
  highestRiseMs = 0;
}

/** What BBR believes about a path: its rate, its queue, and how much of its loss is chance. */
export class PathModel {
  readonly rate = new RateFilter();
  readonly gauge = new QueueGauge();
  readonly chance = new ChanceLoss();
  round = new Round();
  /** Another flow keeps the queue full. Yielding to it would only starve us. */
  contended = false;
  /** The mean deviation of the delay on the way back. */
  returnJitterMs = 0;
  private returnMs: number | undefined;
  private lostSinceAck = 0;
  private runAtLastAck = false;
  private queueWasFull = false;
  /** The most delay lately seen, above the floor. */
  private peakMs = 0;
  /** The most that the queue has lately held with no loss to show for it. */
  private heldMs = 0;
  private readonly sinceLastOverflow = new Tally();
  private depthMs = Infinity;
  private shallowProbesLeft = 0;
  private lastOverMs = 0;
  private stubbornRounds = 0;
  /** To go back to, if what lowered the estimate proves not to be our doing. */
  private rateBeforeQueue = 0;
  private rateBeforeLoss = 0;

  constructor(private readonly path: CongestionPath) {}

  /** Packets were lately dropped before much delay had built up: a shallow queue, or a policer. */
  get shallow(): boolean {
    return this.shallowProbesLeft > 0;
  }

  get queued(): boolean {
    return this.lastOverMs > STUBBORN_QUEUE_MS;
  }

  /** Just enough to keep the link busy. A slower flow aims higher, which evens out flows that share a queue. */
  get targetQueueMs(): number {
    const packetsMs = (TARGET_QUEUE_PACKETS * this.path.packetBytes) / Math.max(this.rate.max, 1);
    const shallowMs = TARGET_DEPTH_SHARE * Math.max(this.depthMs, MIN_DEPTH_MS) + Math.min(packetsMs, this.depthMs / 2);
    return Math.min(TARGET_QUEUE_MS + packetsMs, shallowMs - this.gauge.allowanceMs);
  }

  /** The round trip without our own queue: jitter and the way back are in it. */
  get unloadedRttMs(): number {
    return Math.max(this.path.minRttMs, this.path.rttMs - Math.max(this.gauge.queueMs, 0));
  }

  baseInDoubt(now: number): boolean {
    return now - this.gauge.baseSeenAt > BASE_LIFETIME_MS || this.stubbornRounds >= STUBBORN_ROUNDS;
  }

  onLoss(bytes: number): void {
    this.lostSinceAck += bytes / this.path.packetBytes;
  }

  /** `probing` and `draining` say how the acknowledged packets were sent: above the estimate, or below it. */
  onAck(sample: AckSample, probing: boolean, draining: boolean): void {
    const { round, gauge } = this;
    const { oneWayMs, appLimited } = sample;
    // Lost packets took their turn on the link too, as far as chance explains them.
    const rate = Math.min(sample.sentRateBytesPerMs, sample.rateBytesPerMs / (1 - this.chance.rate));
    // Behind a shallow queue, a lucky sample taken for more rate would be paid for in loss.
    const roomLeft = this.depthMs > MIN_DEPTH_MS && gauge.queueMs <= this.targetQueueMs;
    this.rate.add(this.shallow && !probing && !roomLeft ? Math.min(rate, this.rate.max) : rate);
    gauge.add(oneWayMs, sample.sentAt, this.path.rttMs, draining || appLimited, sample.now);

    const returnMs = sample.rttMs - oneWayMs;
    this.returnMs ??= returnMs;
    this.returnJitterMs += (Math.abs(returnMs - this.returnMs) - this.returnJitterMs) / RETURN_DELAY_SAMPLES;
    this.returnMs += (returnMs - this.returnMs) / RETURN_DELAY_SAMPLES;

    round.appLimited ||= appLimited;
    round.arrivalRate = rate / Math.min(Math.max(sample.stretch, 0.5), 1);
    round.lowestDelayMs = Math.min(round.lowestDelayMs, oneWayMs);
    round.leastQueueMs = Math.min(round.leastQueueMs, gauge.queueMs);
    round.highestRiseMs = Math.max(round.highestRiseMs, gauge.riseMs + gauge.baseMs - gauge.floorMs);
    this.peakMs = Math.max(this.peakMs, oneWayMs - gauge.floorMs);
    this.queueWasFull = oneWayMs - gauge.floorMs > Math.max(FULL_DEPTH_SHARE * this.peakMs, MIN_DEPTH_MS);
    const acked = sample.ackedBytes / this.path.packetBytes;
    this.tally(acked);
  }

  /** Call before `onAck` for a round's first acknowledgement: the losses that it reveals are of the round before. */
  closeRound(): Round {
    const { round } = this;
    this.tally(0);
    const heldMs = this.chance.excess(round.all) > 0 ? 0 : round.highestRiseMs - this.gauge.allowanceMs;
    this.peakMs *= PEAK_DECAY;
    this.heldMs = Math.max(this.heldMs * HELD_DECAY, heldMs);
    this.round = new Round();
    return round;
  }

  /** With no load there is no queue of ours to drain, so the delay as it stands is the path's own. */
  afterLightRound(round: Round, now: number): void {
    if (now - this.gauge.baseSeenAt > BASE_LIFETIME_MS) this.gauge.rebase(round.lowestDelayMs, now);
    this.forgetQueue();
  }

  afterRoundBelow(round: Round): void {
    const risen = this.chance.add(round.unfilled);
    if (risen && this.rateBeforeLoss > 0) {
      // Slowing down did not cure it, so the link has only become lossier.
      this.rate.add(this.rateBeforeLoss);
      this.shallowProbesLeft = 0;
      this.depthMs = Infinity;
      this.sinceLastOverflow.scale(0);
    }
    this.rateBeforeLoss = 0;
  }

  afterRoundAbove(round: Round): void {
    const { lost, packets } = round.all;
    if (this.shallow && lost < this.chance.rate * packets + 1) this.shallowProbesLeft--;
    if (!this.shallow) this.depthMs = Infinity;
    if (this.chance.excess(round.all) > CONGESTION_LOSS && this.mayHaveFilled(round)) this.onOverflow(round);
  }

  /** Lowers the estimate if the link was full. True if only loss says so, which may yet be chance. */
  afterCruisingRound(round: Round): boolean {
    const { rate, chance, sinceLastOverflow } = this;
    const overMs = this.contended ? 0 : round.leastQueueMs - this.targetQueueMs;
    if (!this.queued) this.rateBeforeQueue = rate.max;
    const stubborn = overMs > STUBBORN_QUEUE_MS && overMs > 0.75 * this.lastOverMs;
    this.stubbornRounds = stubborn ? this.stubbornRounds + 1 : 0;
    this.lastOverMs = overMs;

    // Much loss shows in one round; a little takes several.
    sinceLastOverflow.add(round.all);
    const excessLoss = Math.max(chance.excess(round.all), chance.excess(sinceLastOverflow));
    const policed = sinceLastOverflow.packets > POLICER_PACKETS && chance.excess(sinceLastOverflow) > POLICER_LOSS;
    if (policed) this.heldMs = 0;
    const overflowed = excessLoss > CONGESTION_LOSS && this.mayHaveFilled(round) && (overMs > 0 || !round.appLimited);
    const passedShare = (1 - sinceLastOverflow.lost / sinceLastOverflow.packets) / (1 - chance.rate);
    sinceLastOverflow.scale(overflowed ? 0 : Math.min(CRUISE_LOSS_MEMORY_PACKETS / sinceLastOverflow.packets, 1));
    if (overflowed) this.onOverflow(round);
    else if (overMs <= 0) return false;

    const onlyLoss = overflowed && overMs <= 0;
    if (onlyLoss) this.rateBeforeLoss ||= rate.max;
    const share = Math.min(SINK_SHARE + Math.max(2 * excessLoss, overMs / this.path.rttMs), 1);
    const ceiling = overflowed ? rate.max * Math.min(Math.max(passedShare, 0.5), 1 - CONGESTION_LOSS) : rate.max;
    rate.cap(Math.min(rate.max - share * (rate.max - round.arrivalRate), ceiling));
    return onlyLoss;
  }

  /** What delay is left after a round at half rate is the path's own, or another flow's. */
  afterDelayProbe(round: Round, now: number): void {
    const { gauge } = this;
    const leftMs = round.lowestDelayMs - gauge.baseMs;
    const standing = leftMs - gauge.allowanceMs > this.targetQueueMs + CONTENDED_QUEUE_MS;
    // A queue that fell fast is ours after all, and only needs longer.
    const ours =
      standing && round.highestRiseMs - (round.lowestDelayMs - gauge.floorMs) > this.path.rttMs / 4 + gauge.allowanceMs;
    this.contended = standing && !ours;
    if (!ours && this.queued && leftMs > gauge.allowanceMs + STUBBORN_QUEUE_MS) this.rate.add(this.rateBeforeQueue);
    if (!ours) gauge.rebase(round.lowestDelayMs, now);
    this.forgetQueue();
  }

  /** The rate is kept, since a link most often comes back as it was. Its delay is measured anew. */
  onRejoin(now: number): void {
    this.gauge.rebase(Infinity, now);
    this.closeRound();
    this.round.appLimited = true;
    this.forgetQueue();
  }

  private tally(acked: number): void {
    const run = 1 + MAX_LOST_PER_ACKED * Math.max(acked, 2);
    const lost = this.runAtLastAck ? this.lostSinceAck : Math.min(this.lostSinceAck, run);
    if (acked > 0) this.runAtLastAck = this.lostSinceAck > run;
    this.lostSinceAck = 0;
    this.round.all.add({ packets: acked + lost, lost });
    if (!this.queueWasFull) this.round.unfilled.add({ packets: acked + lost, lost });
  }

  /** Whether a round's loss could be the queue's overflow. */
  private mayHaveFilled(round: Round): boolean {
    return round.highestRiseMs >= FULL_DEPTH_SHARE * this.heldMs - MIN_DEPTH_MS;
  }

  private forgetQueue(): void {
    this.lastOverMs = 0;
    this.stubbornRounds = 0;
  }

  private onOverflow({ highestRiseMs }: Round): void {
    // Whoever fills the queue, holding our ground in it now only adds to the loss.
    this.contended = false;
    this.gauge.baseMs = this.gauge.floorMs;
    const fewPacketsMs = (SHALLOW_PACKETS * this.path.packetBytes) / Math.max(this.rate.max, 1);
    if (highestRiseMs > SHALLOW_RTT_SHARE * this.path.minRttMs + 2 * TARGET_QUEUE_MS + fewPacketsMs) return;
    this.shallowProbesLeft = Math.max(
      SHALLOW_PROBES,
      Math.round(SHALLOW_MEMORY_MS / (PROBE_CYCLE_ROUNDS * this.path.rttMs)),
    );
    this.depthMs = highestRiseMs;
  }
}
