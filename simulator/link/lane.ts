import { forkRandom, gaussian, type Random } from "../../shared/support/random.ts";
import { Airtime, type Radio } from "./airtime.ts";
import { Bottleneck } from "./bottleneck.ts";
import { DELAY_STEP_MS } from "./fading.ts";
import { Flight, type Receive } from "./flight.ts";
import { DEFAULT_LANE, type LaneSpec } from "./spec.ts";

const JITTER_HOLD_MS = 20;

export class LaneCounters {
  /** Everything sent into the lane, whatever became of it: what a data plan would count. */
  offeredBytes = 0;
  offeredPackets = 0;
  /** Dropped by the queue or the policer: the loss that senders cause. */
  queueDrops = 0;
  /** Lost by chance, to an outage or to the MTU. */
  lostPackets = 0;
}

/**
 * One direction of a link. A packet passes the bottleneck, the loss model and then the delay, so a lost packet uses
 * capacity, as on a radio. A lane reads no clock: it serves in virtual time and in real time alike.
 */
export class Lane<Label> {
  readonly counters = new LaneCounters();
  private readonly current: LaneSpec = { ...DEFAULT_LANE, trace: undefined, delaysMs: undefined };
  private readonly airtime: Airtime;
  private readonly bottleneck: Bottleneck;
  private readonly flight = new Flight<Label>();
  private readonly lossRandom: Random;
  private readonly delayRandom: Random;
  private readonly faultRandom: Random;
  private outages = 0;
  private inBurst = false;
  private jitterOffsetMs = 0;
  private jitterUntil = -Infinity;
  private lastDueAt = -Infinity;
  private delaysFrom = 0;
  private accruedBytes = 0;
  private accruedAt: number;

  constructor(radio: Radio, random: Random, now: number) {
    this.lossRandom = forkRandom(random);
    this.delayRandom = forkRandom(random);
    this.faultRandom = forkRandom(random);
    this.airtime = new Airtime(this.current, radio, this.delayRandom);
    this.bottleneck = new Bottleneck(this.current, this.airtime);
    this.accruedAt = now;
  }

  get spec(): Readonly<LaneSpec> {
    return this.current;
  }

  /** When `deliver` next has a packet; Infinity if none is on its way. */
  get dueAt(): number {
    return this.flight.dueAt;
  }

  /** Packets on their way keep their fate. A trace, delays or pauses in `changes` play from their start. */
  set(changes: Partial<LaneSpec>, now: number): void {
    this.capacityBytes(now);
    Object.assign(this.current, changes);
    if ("trace" in changes) this.bottleneck.restartTrace(now);
    if ("delaysMs" in changes) this.delaysFrom = now;
    if ("pauseEveryMs" in changes) this.airtime.restartPauses(now);
  }

  /** Plays all that follows a timetable from its start. */
  restart(now: number): void {
    const { trace, delaysMs, pauseEveryMs } = this.current;
    this.set({ trace, delaysMs, pauseEveryMs }, now);
  }

  /** Nothing passes until `restore`. Outages may overlap. */
  cut(now: number): void {
    this.capacityBytes(now);
    this.outages++;
  }

  restore(now: number): void {
    this.capacityBytes(now);
    this.outages--;
  }

  /** What the lane could have delivered since it was made, after loss. */
  capacityBytes(now: number): number {
    const kept = this.outages > 0 ? 0 : 1 - this.current.loss;
    this.accruedBytes += kept * this.bottleneck.capacityBytes(this.accruedAt, now);
    this.accruedAt = now;
    return this.accruedBytes;
  }

  /** Copies the packet. `overheadBytes` are its IP and UDP headers, and `label` comes out with it. */
  send(packet: Uint8Array, overheadBytes: number, label: Label, now: number): void {
    const { counters, current: spec } = this;
    const bytes = packet.length + overheadBytes;
    counters.offeredBytes += bytes;
    counters.offeredPackets++;
    if (this.outages > 0 || bytes > spec.mtuBytes) {
      counters.lostPackets++;
      return;
    }
    const departsAt = this.bottleneck.admit(bytes, now);
    if (Number.isNaN(departsAt)) counters.queueDrops++;
    else if (this.isLost()) counters.lostPackets++;
    else this.launch(packet, label, this.arrivalAt(departsAt));
  }

  /** Hands over every packet that has arrived by `now`. */
  deliver(now: number, receive: Receive<Label>): void {
    this.flight.deliver(now, receive);
  }

  /** Independent losses, or Gilbert's two-state model. */
  private isLost(): boolean {
    const { loss, burst } = this.current;
    if (loss === 0) return false;
    const draw = this.lossRandom();
    if (burst <= 1 || loss >= 1) return draw < loss;
    this.inBurst = draw < (this.inBurst ? 1 - 1 / burst : loss / (burst * (1 - loss)));
    return this.inBurst;
  }

  private arrivalAt(departsAt: number): number {
    const { jitterMs, packetJitterMs, reorder, reorderMs, lagMs } = this.current;
    if (departsAt >= this.jitterUntil) {
      this.jitterOffsetMs = jitterMs * gaussian(this.delayRandom);
      this.jitterUntil = departsAt + JITTER_HOLD_MS;
    }
    this.lastDueAt = Math.max(
      this.lastDueAt,
      departsAt + Math.max(0, this.baseDelayMs(departsAt) + this.jitterOffsetMs),
    );
    let dueAt = this.lastDueAt;
    if (packetJitterMs > 0) dueAt = Math.max(departsAt, dueAt + packetJitterMs * gaussian(this.delayRandom));
    return this.happens(reorder) ? dueAt + (lagMs || reorderMs * this.faultRandom()) : dueAt;
  }

  private baseDelayMs(at: number): number {
    const { delayMs, delaysMs } = this.current;
    return delaysMs?.[Math.floor((at - this.delaysFrom) / DELAY_STEP_MS) % delaysMs.length] ?? delayMs;
  }

  private launch(packet: Uint8Array, label: Label, dueAt: number): void {
    const { damage, duplicate, reorderMs } = this.current;
    const copy = this.flight.add(packet, label, dueAt);
    if (this.happens(damage)) {
      const bit = Math.floor(this.faultRandom() * copy.length * 8);
      copy[bit >> 3] ^= 1 << (bit & 7);
    }
    if (this.happens(duplicate)) this.flight.add(packet, label, dueAt + reorderMs * this.faultRandom());
  }

  private happens(chance: number): boolean {
    return chance > 0 && this.faultRandom() < chance;
  }
}
