import type { CongestionController, CongestionFactory, CongestionPath } from "../../congestion/controller.ts";
import type { PathView } from "../../scheduling/scheduler.ts";
import type { Ack } from "../../wire/packet-frames.ts";
import type { PathConfig } from "../../wire/settings.ts";
import type { Route } from "../route.ts";
import { PathCounters } from "../stats.ts";
import { Absences } from "./absences.ts";
import { AckTracker, ackDelayMs } from "./ack-tracker.ts";
import type { AddressProof } from "./address-proof.ts";
import { DeliveryRate } from "./delivery-rate.ts";
import { DelayEstimator, LossEstimator } from "./estimates.ts";
import { Flight, type FlightListener, type SentPacket } from "./flight.ts";
import { type Demand, Liveness } from "./liveness.ts";
import { MtuSearch } from "./mtu.ts";
import { Outlook } from "./outlook.ts";
import { Pacer } from "./pacer.ts";
import type { PeerClock } from "./peer-clock.ts";
import { RttEstimator } from "./rtt.ts";
import { type Lane, SendQueue } from "./send-queue.ts";
import { ThinLane } from "./thin-lane.ts";

/** Of the packets that a short stall swallowed, this many count towards the loss rate. */
const MAX_LOSSES_IN_STALL = 3;

/** What the paths of one tunnel share. */
export interface PathContext {
  readonly demand: Demand;
  readonly peerClock: PeerClock;
  createController: CongestionFactory;
  /** What may still be sent over all of them, in IP bytes. Past it, only acknowledgements and probes go. */
  rationBytes: number;
  onAcked(path: Path, packet: SentPacket, now: number): void;
  onLost(path: Path, packet: SentPacket, now: number): void;
}

/** One socket pair: what is known of it, what it holds, and whether it may send. */
export class Path implements PathView, CongestionPath, FlightListener {
  /** Undefined at the remote proxy until the local one announces the path. */
  config: PathConfig | undefined;
  /** False until the peer has shown that it receives at `route`. */
  proven = true;
  /** An address that is being proven: the first, or one to move to. */
  proof: AddressProof | undefined;
  /** The peer's challenge, to be echoed. */
  challenge: Uint8Array | undefined;
  /** The scheduler may use it. */
  eligible = false;
  /** A thin flow is running in this direction. */
  interactive = false;
  /** When a symbol last went over it, either way. */
  carriedAt = -Infinity;
  /** Schedulers see the path as a packet in this lane would: without the part of the queue that it passes. */
  viewedFrom: Lane = "normal";
  controller: CongestionController;
  readonly rtt = new RttEstimator();
  readonly delay = new DelayEstimator();
  readonly delivery = new DeliveryRate();
  readonly outlook = new Outlook();
  readonly flight = new Flight(this);
  readonly queue = new SendQueue();
  readonly liveness: Liveness;
  readonly mtu: MtuSearch;
  private readonly loss = new LossEstimator();
  private readonly absences = new Absences();
  private readonly pacer = new Pacer();
  private readonly thinLane = new ThinLane();
  private limiter: Pacer | undefined;
  /** When the link will have passed the last burst. */
  private linkFreeAt = -Infinity;
  private lastSymbolSentAt = -Infinity;
  private timedNumber = -1;
  /** Not yet reported to the controller. */
  private ackedBytes = 0;
  private ackedAbsence = false;
  private falseAlarm = false;
  /** Packets sent before these times were lost to a stall or an outage, not to chance or congestion. */
  private stallEndedAt = -Infinity;
  private outageEndedAt = -Infinity;
  private lossesInStall = 0;

  constructor(
    readonly id: number,
    public route: Route,
    private readonly context: PathContext,
    now: number,
    readonly counters = new PathCounters(),
    readonly acks = new AckTracker(),
  ) {
    this.liveness = new Liveness(this.rtt, context.demand, now);
    this.mtu = new MtuSearch(route);
    this.controller = context.createController(this);
  }

  get packetBytes(): number {
    return this.mtu.bytes;
  }
  get inflightBytes(): number {
    return this.flight.inflightBytes;
  }
  get queuedBytes(): number {
    return this.queue.bytesAhead(this.viewedFrom);
  }
  get windowBytes(): number {
    return this.controller.windowBytes;
  }
  get hasWindow(): boolean {
    if (this.viewedFrom === "thin" && this.wantsMore("thin")) return true;
    return this.inflightBytes + this.queuedBytes < this.windowBytes + this.loanBytes(this.viewedFrom);
  }
  get rttMs(): number {
    return this.rtt.smoothedMs;
  }
  get rttDeviationMs(): number {
    return this.rtt.deviationMs;
  }
  get latestRttMs(): number {
    return this.rtt.latestMs;
  }
  get minRttMs(): number {
    return this.rtt.minMs;
  }
  get lossRate(): number {
    return this.loss.rate;
  }
  get delayVariance(): number {
    return this.delay.variance;
  }
  get rateBytesPerMs(): number {
    return Math.min(this.controller.rateBytesPerMs, this.limiter?.bytesPerMs ?? Infinity);
  }
  /** How seldom bulk data may be released. The controller hears of a thin flow only with the next acknowledgement. */
  get stepMs(): number {
    return this.interactive ? 0 : (this.controller.stepMs ?? 0);
  }
  get oldestSentAt(): number {
    return this.flight.packets.first?.sentAt ?? Infinity;
  }

  /** The slowest of three things decides: the link's burst, the pacer's next slot, and the flight ahead. */
  arrivalMs(bytes: number, now: number): number {
    const { queuedBytes, rateBytesPerMs } = this;
    const linkMs = Math.max(this.linkFreeAt - now, 0) + (queuedBytes + bytes) / this.burstBytesPerMs;
    const tokenBytes = Math.min(this.pacer.tokenBytes, this.limiter?.tokenBytes ?? Infinity);
    const slotMs = (queuedBytes + bytes - tokenBytes) / rateBytesPerMs;
    const flightMs =
      (this.inflightBytes + queuedBytes + bytes) / rateBytesPerMs - this.rttMs - ackDelayMs(this.minRttMs);
    return this.delay.meanMs + Math.max(linkMs, slotMs, flightMs);
  }

  lastArrivalMs(now: number): number {
    if (this.queuedBytes > 0) return this.arrivalMs(0, now);
    if (this.lastSymbolSentAt < this.oldestSentAt) return -Infinity;
    return Math.max(this.linkFreeAt, this.lastSymbolSentAt) - now + this.delay.meanMs;
  }

  /** For a thin flow's packet, by the latest news. */
  expectedDelayMs(now: number): number {
    return this.outlook.delayMs(this.oldestSentAt, now) + this.queue.bytesAhead("thin") / this.burstBytesPerMs;
  }

  /** Brings the pacers and the queue up to date. Call before asking what may be sent. */
  prepare(now: number): void {
    this.absences.note(this.pacer.lateMs(now), now);
    this.pacer.refill(now, this.controller.pacingBytesPerMs, this.stepMs, this.controller.burstMs);
    this.thinLane.refill(now, this.controller.pacingBytesPerMs);
    const limit = this.config?.limitBytesPerSecond;
    this.limiter = limit ? (this.limiter ?? new Pacer()) : undefined;
    if (limit) this.limiter?.refill(now, limit / 1000);
    this.queue.dropSettled();
  }

  /** A packet may go while this is positive. */
  allowanceBytes(lane: Lane): number {
    if (this.route.blocked || this.context.rationBytes <= 0) return 0;
    const congestionBytes = Math.min(this.windowBytes - this.inflightBytes, this.pacer.tokenBytes);
    const loanBytes = this.loanBytes(lane);
    const ownBytes = lane === "thin" ? this.thinLane.allowanceBytes : -Infinity;
    return Math.min(
      Math.max(congestionBytes + loanBytes, ownBytes),
      (this.limiter?.tokenBytes ?? Infinity) + loanBytes,
    );
  }

  /** It could send now more than it has been given. */
  wantsMore(lane: Lane): boolean {
    return this.queue.bytesAhead(lane) < this.allowanceBytes(lane);
  }

  /** When the pacers next allow a packet, if only they hold it back. */
  pacingDeadline(now: number, thinWaits: boolean): number {
    const bulkMs = this.inflightBytes < this.windowBytes ? this.pacer.awaitTokens(this.stepMs) : Infinity;
    const thinMs = thinWaits || this.queue.nextLane === "thin" ? this.thinLane.awaitTokens() : Infinity;
    if (Math.min(bulkMs, thinMs) === Infinity) return Infinity;
    const limitMs = this.limiter?.awaitTokens() ?? 0;
    // A lane that need not wait has been held back by something else.
    return now + Math.min(Math.max(bulkMs, limitMs) || Infinity, Math.max(thinMs, limitMs) || Infinity);
  }

  /** Call when sending has stopped. If more was allowed, rate samples understate the path. */
  noteSpareCapacity(starvedAt: number, now: number): void {
    if (this.allowanceBytes("normal") <= 0) return;
    this.delivery.onHeldBack(Math.max(now, this.flight.packets.last?.sentAt ?? now), now - starvedAt < 2 * this.rttMs);
  }

  /** Every packet counts here; those that ask for an acknowledgement go to `track` as well. */
  count(bytes: number): void {
    this.counters.sentBytes += bytes;
    this.counters.sentPackets++;
    this.context.rationBytes -= bytes;
  }

  track(packet: SentPacket, now: number): void {
    packet.expectedAt = now + this.rttMs + 4 * this.rttDeviationMs;
    packet.promisedAt = now + this.outlook.delayMs(this.oldestSentAt, now);
    if (packet.symbol?.isThin) this.thinLane.onSent(packet.bytes);
    packet.endsAbsence = this.absences.endedAt === now;
    this.delivery.onSent(packet);
    this.flight.add(packet);
    this.liveness.onSent(packet.sentAt);
    if (packet.kind === "control") return;
    this.pacer.spend(packet.bytes);
    this.limiter?.spend(packet.bytes);
    // Beyond one burst the pacer sets the pace, and the measured delay has the queue in it.
    const backlogMs = Math.min(Math.max(this.linkFreeAt - now, 0), (10 * this.packetBytes) / this.burstBytesPerMs);
    this.linkFreeAt = now + backlogMs + packet.bytes / this.burstBytesPerMs;
    if (packet.kind !== "mtu-probe") this.lastSymbolSentAt = this.carriedAt = packet.sentAt;
  }

  /** Delays are measured to `arrivedAt`, so the time that either end took to read its socket is no part of them. */
  onAck(ack: Ack, now: number, arrivedAt = now): void {
    this.falseAlarm = false;
    const newest = this.flight.onAck(ack.ranges, now, this.rttMs);
    if (newest) this.onAnswered(now);
    this.flight.detectLosses(now);
    // The times are those of the highest packet, so one that was overtaken gives no sample.
    if (!newest || newest.number < this.timedNumber) return;
    this.timedNumber = newest.number;
    const rttMs = Math.max(arrivedAt - newest.sentAt - ack.delayUs / 1000, 0);
    const oneWayMs = this.context.peerClock.oneWayMs(newest.sentAt, ack.arrivalUs, rttMs);
    this.rtt.add(rttMs, now);
    this.rtt.addHold(Math.min(ack.delayUs / 1000, arrivedAt - newest.sentAt), now);
    this.delay.add(oneWayMs, now);
    this.outlook.onTimed(newest.sentAt, oneWayMs, now);
    this.delivery.sample(newest, oneWayMs);
    this.controller.onAck({
      now,
      ackedBytes: this.ackedBytes,
      sentAt: newest.sentAt,
      rttMs: this.rtt.latestMs,
      oneWayMs,
      rateBytesPerMs: this.delivery.rateBytesPerMs,
      sentRateBytesPerMs: this.delivery.sentRateBytesPerMs,
      stretch: this.delivery.stretch,
      appLimited: newest.appLimited,
      heldBack: newest.heldBack,
      spansAbsence: this.ackedAbsence,
      absenceMs: this.absences.longestMs(now),
    });
    this.ackedAbsence = false;
    this.ackedBytes = 0;
  }

  onAcked(packet: SentPacket, now: number): void {
    if (packet.symbol?.isThin) this.thinLane.onResolved(packet.bytes);
    this.outlook.onAcked(packet.promisedAt);
    this.ackedBytes += packet.bytes;
    this.ackedAbsence ||= packet.endsAbsence;
    this.falseAlarm ||= packet.writtenOff;
    this.delivery.onDelivered(packet);
    this.loss.add(false);
    this.mtu.onAcked(packet);
    this.context.onAcked(this, packet, now);
  }

  onLost(packet: SentPacket, now: number): void {
    if (packet.symbol?.isThin) this.thinLane.onResolved(packet.bytes);
    const inOutage = packet.sentAt < this.outageEndedAt || this.liveness.health !== "healthy";
    this.mtu.onLost(packet, inOutage, now);
    if (packet.kind !== "mtu-probe") {
      this.counters.lostPackets++;
      if (!inOutage) this.controller.onLoss(packet.bytes, packet.sentAt, now);
      const byChance = packet.sentAt >= this.stallEndedAt || this.lossesInStall++ < MAX_LOSSES_IN_STALL;
      if (!inOutage && byChance) this.loss.add(true);
    }
    this.context.onLost(this, packet, now);
  }

  /** What the faster lanes may borrow from the window and the pacer, so as not to wait behind bulk data's debt. */
  private loanBytes(lane: Lane): number {
    return lane === "normal" ? 0 : lane === "resend" ? this.packetBytes : 2 * this.packetBytes;
  }

  private get burstBytesPerMs(): number {
    return Math.max(this.delivery.burstBytesPerMs, this.controller.rateBytesPerMs);
  }

  private onAnswered(now: number): void {
    const { health } = this.liveness;
    this.liveness.onAnswered(now, this.falseAlarm);
    if (health === "suspect") {
      this.stallEndedAt = now;
      this.lossesInStall = 0;
    } else if (health !== "healthy") {
      this.outageEndedAt = now;
      if (health === "silent") this.controller.onRejoin(now);
    }
  }
}
