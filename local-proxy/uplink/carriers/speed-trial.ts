/** UDP must have had a backlog for this long, with no pause longer than the second, before it is judged. */
const WATCH_MS = 5000;
const PAUSE_MS = 1500;
/** A live stream seldom fills its packets. Its rate is its own, and a trial would only delay it. */
const MIN_FULL_SHARE = 0.8;
/** A sender that loses this many for each that arrives has more than passes, and may have shrunk its packets for that. */
const OVERLOAD_LOSS = 0.4;
/** The rest may be datagrams, which have no backlog. A call is not to be put on TCP for a trial. */
const MIN_STREAM_SHARE = 0.25;
/** A policer drops what is too much, and a shaper delays it. So loss is suspect, and so is a low rate without any. */
const SUSPECT_LOSS = 0.02;
const SUSPECT_BYTES_PER_MS = 375;
/**
 * Loss behind a queue is most likely the radio's, and on a busy machine our own uneven sending. TCP would only suffer
 * from either. But jitter can feign a queue, and a busy machine can meet a policer, so such loss is only watched longer.
 */
const DOUBTFUL = { queueMs: 6, lateShare: 0.02, watchMs: 14_000 };
/** Nobody polices to more than 40 Mbit/s. */
const MAX_BYTES_PER_MS = 5000;

const CONNECT_MS = 3000;
const WARM_UP_MS = 1000;
const MEASURE_MS = 2000;
/** TCP must be this many times faster, which is more than its winning a fight for one bottleneck could explain. */
const MUCH_BETTER = 2;
/**
 * If UDP keeps less than this beside TCP, it may only have been pushed off a link that has sped up. Its rate alone
 * then settles it, if that can be watched soon enough.
 */
const KEPT_SHARE = 0.2;
const SETTLE_WITHIN_MS = 15_000;

const FIRST_REST_MS = 600_000;
const MAX_REST_MS = 4 * 3_600_000;
/** After a trial that the transfer did not outlast. */
const SHORT_REST_MS = 30_000;

/** Running totals for one direction of a link. */
export interface Reading {
  at: number;
  /** Of UDP. `bytes` are those delivered. */
  bytes: number;
  largePackets: number;
  fullPackets: number;
  lostPackets: number;
  /** Of the whole tunnel. */
  streamBytes: number;
  /** Of the whole process: the time spent waiting for the processor. */
  lateMs: number;
  /** Not a total: how far UDP's round trip is above its lowest. */
  queueMs: number;
  /** Undefined unless a TCP path answers. */
  tcpBytes: number | undefined;
}

interface Watch {
  from: Reading;
  halfway?: Reading;
  last: Reading;
  /** Readings that showed a queue, less those that did not. */
  queueVotes: number;
}

interface Trial {
  udpBytesPerMs: number;
  stage: "connecting" | "warming" | "measuring";
  from: Reading;
}

/**
 * Finds out whether a network holds UDP back, in one direction. When a transfer is slow on UDP, a TCP path carries it
 * beside UDP for three seconds. Both carry the user's own data, so a trial costs one connection's setting up.
 */
export class SpeedTrial {
  private watched: Watch | undefined;
  private trial: Trial | undefined;
  /** TCP's rate in a trial that is yet to be settled. */
  private lead: { tcpBytesPerMs: number; lapsesAt: number } | undefined;
  private restUntil = Number.NEGATIVE_INFINITY;
  private restMs = FIRST_REST_MS;

  get wantsTcp(): boolean {
    return this.trial !== undefined;
  }

  /** Call it about twice a second while packets flow or `wantsTcp`. True if TCP has done much better. */
  onReading(reading: Reading, limitBytesPerMs = Number.POSITIVE_INFINITY): boolean {
    if (this.trial) return this.advance(this.trial, reading);
    if (this.lead && reading.at > this.lead.lapsesAt) this.giveUp(reading.at);
    return reading.at >= this.restUntil && this.watch(reading, limitBytesPerMs);
  }

  /** The UDP path is gone or silent, so the totals so far say nothing. */
  interrupt(now: number): void {
    this.watched = undefined;
    if (this.trial) this.rest(now, SHORT_REST_MS);
  }

  private watch(reading: Reading, limitBytesPerMs: number): boolean {
    const fresh = { from: reading, last: reading, queueVotes: 0 };
    if (!this.watched || reading.at - this.watched.last.at > PAUSE_MS) this.watched = fresh;
    const { from, last, halfway = from } = this.watched;
    if (reading.largePackets === last.largePackets) return false;
    this.watched.last = reading;
    if (reading.at - from.at <= WATCH_MS / 2) this.watched.halfway = reading;
    this.watched.queueVotes += reading.queueMs > DOUBTFUL.queueMs ? 1 : -1;
    const gained = (total: Exclude<keyof Reading, "tcpBytes">) => reading[total] - from[total];
    const udpBytesPerMs = gained("bytes") / gained("at");
    const hasExcuse = this.watched.queueVotes > 0 || gained("lateMs") > DOUBTFUL.lateShare * gained("at");
    const isDoubtful = hasExcuse && udpBytesPerMs >= SUSPECT_BYTES_PER_MS && !this.lead;
    if (gained("at") < (isDoubtful ? DOUBTFUL.watchMs : WATCH_MS)) return false;
    this.watched = fresh;
    const packets = gained("largePackets");
    const loss = gained("lostPackets") / packets;
    const hasBacklog =
      (gained("fullPackets") >= MIN_FULL_SHARE * packets || loss >= OVERLOAD_LOSS) &&
      gained("streamBytes") >= MIN_STREAM_SHARE * gained("bytes");
    if (this.lead) return hasBacklog && this.settle(this.lead.tcpBytesPerMs, udpBytesPerMs, reading.at);
    const couldGain = udpBytesPerMs < Math.min(MAX_BYTES_PER_MS, limitBytesPerMs / (MUCH_BETTER + 1));
    // A transfer's start overshoots and loses packets on any link. A policer goes on dropping.
    const lateLoss = (reading.lostPackets - halfway.lostPackets) / (reading.largePackets - halfway.largePackets);
    if (hasBacklog && couldGain && (lateLoss >= SUSPECT_LOSS || udpBytesPerMs < SUSPECT_BYTES_PER_MS)) {
      this.trial = { udpBytesPerMs, stage: "connecting", from: reading };
    }
    return false;
  }

  private advance(trial: Trial, reading: Reading): boolean {
    const { stage, from } = trial;
    const elapsedMs = reading.at - from.at;
    if (reading.tcpBytes === undefined) {
      if (stage !== "connecting" || elapsedMs >= CONNECT_MS) this.giveUp(reading.at);
    } else if (stage === "connecting") this.trial = { ...trial, stage: "warming", from: reading };
    else if (stage === "warming") {
      if (elapsedMs >= WARM_UP_MS) this.trial = { ...trial, stage: "measuring", from: reading };
    } else if (elapsedMs >= MEASURE_MS) {
      const tcpBytesPerMs = (reading.tcpBytes - (from.tcpBytes ?? 0)) / elapsedMs;
      return this.conclude(trial.udpBytesPerMs, (reading.bytes - from.bytes) / elapsedMs, tcpBytesPerMs, reading.at);
    }
    return false;
  }

  /** Rates are in bytes a millisecond: UDP's before and during the trial, and TCP's. */
  private conclude(before: number, during: number, tcp: number, now: number): boolean {
    if (during + tcp < before / 2) this.rest(now, SHORT_REST_MS);
    else if (tcp < MUCH_BETTER * before || during >= KEPT_SHARE * before) {
      return this.settle(tcp, Math.max(before, during), now);
    } else {
      this.rest(now, 0);
      this.lead = { tcpBytesPerMs: tcp, lapsesAt: now + SETTLE_WITHIN_MS };
    }
    return false;
  }

  private settle(tcp: number, udp: number, now: number): boolean {
    const hasWon = tcp >= MUCH_BETTER * udp;
    if (hasWon) this.rest(now, 0);
    else this.giveUp(now);
    return hasWon;
  }

  private giveUp(now: number): void {
    this.rest(now, this.restMs);
    this.restMs = Math.min(2 * this.restMs, MAX_REST_MS);
  }

  private rest(now: number, forMs: number): void {
    this.trial = this.watched = this.lead = undefined;
    this.restUntil = now + forMs;
  }
}
