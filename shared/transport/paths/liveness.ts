import { ackDelayMs } from "./ack-tracker.ts";
import type { RttEstimator } from "./rtt.ts";

/** Timers and event loops are late by about this much. */
const MIN_MARGIN_MS = 10;
/** A stall leaves round trips of seconds behind it. Past two of its shortest, no answer is waited for longer than this. */
const MAX_WAIT_MS = 900;
/** A path is silent after this many probe timeouts, by when chance loss is ruled out. */
const SILENT_TIMEOUTS = 3;
const MIN_SILENT_MS = 400;
/** The extra patience that a false alarm earns halves in this time. */
const PATIENCE_HALF_LIFE_MS = 10_000;

/** Short enough for the NATs that forget a UDP flow after 30 s. */
const KEEPALIVE_MS = 25_000;
/** How soon a path that carries nothing is measured again while the tunnel is busy, or merely in use. */
const BUSY_REFRESH_MS = 200;
const BUSY_SYMBOLS = 32;
const IN_USE_REFRESH_MS = 1000;
const MIN_PROBE_INTERVAL_MS = 20;
const MAX_PROBE_INTERVAL_MS = 250;

/** `suspect` is a path that missed one probe timeout. Most often that is the loss of a last packet. */
export type Health = "new" | "healthy" | "suspect" | "silent";

/** What the tunnel is doing, which decides how much probing is worth its data and battery. */
export interface Demand {
  /** Only the local proxy sends keepalives. */
  keepsAlive: boolean;
  /** Symbols sent and received, and the time of the last. */
  symbols: number;
  lastSymbolAt: number;
  /** No path is healthy, and something waits for one. */
  stranded: boolean;
}

/** Decides whether a path answers, and when to ask it. */
export class Liveness {
  health: Health = "new";
  /** When the path last answered, or was added. */
  private answeredAt: number;
  /** When the first packet went out that it has since failed to answer. */
  private askedAt: number;
  private lastSentAt = -Infinity;
  private probedAt = -Infinity;
  private probeRequested = false;
  private suspectedAt = 0;
  private symbolsAtAnswer = 0;
  private patienceMs = 0;

  constructor(
    private readonly rtt: RttEstimator,
    private readonly demand: Demand,
    now: number,
  ) {
    this.answeredAt = now;
    this.askedAt = now;
  }

  /** How long after a packet is sent its acknowledgement is overdue. */
  get timeoutMs(): number {
    return Math.min(this.slowestAnswerMs, 2 * this.rtt.minMs + MAX_WAIT_MS);
  }

  onSent(now: number): void {
    this.lastSentAt = now;
  }

  onProbed(now: number): void {
    this.probedAt = now;
    this.probeRequested = false;
  }

  requestProbe(): void {
    this.probeRequested = true;
  }

  /** The peer can reach us on the path, so it is worth asking at once whether we can reach it. */
  onHeard(now: number): void {
    if (this.health === "silent" && now - this.probedAt >= this.askingIntervalMs) this.requestProbe();
  }

  /** `falseAlarm`: packets that had been given up have arrived after all. */
  onAnswered(now: number, falseAlarm: boolean): void {
    if (this.patienceMs > 0) this.patienceMs *= 0.5 ** ((now - this.answeredAt) / PATIENCE_HALF_LIFE_MS);
    if (falseAlarm && this.health === "suspect") {
      this.patienceMs = Math.min(this.patienceMs + now - this.suspectedAt, 2 * this.rtt.smoothedMs);
    }
    this.health = "healthy";
    this.answeredAt = now;
    this.symbolsAtAnswer = this.demand.symbols;
  }

  /** When health worsens if no answer comes. `oldestSentAt` is that of the oldest packet in flight, or Infinity. */
  verdictDeadline(oldestSentAt: number): number {
    if (this.health === "silent") return Infinity;
    if (this.health !== "healthy")
      return this.askedAt + Math.max(SILENT_TIMEOUTS * this.slowestAnswerMs, MIN_SILENT_MS);
    if (oldestSentAt === Infinity) return Infinity;
    const allQuietAt = Math.max(this.answeredAt, oldestSentAt) + this.timeoutMs;
    const tailOverdueAt = Math.max(this.lastSentAt + this.timeoutMs, this.answeredAt + this.marginMs);
    return Math.min(allQuietAt, tailOverdueAt);
  }

  /** Call when `verdictDeadline` has passed. */
  worsen(oldestSentAt: number, now: number): void {
    if (this.health === "healthy") {
      this.health = "suspect";
      this.suspectedAt = now;
      // A process that was asleep has not been asking all that time.
      this.askedAt = Math.max(this.answeredAt, oldestSentAt, now - this.timeoutMs);
      this.requestProbe();
    } else {
      this.health = "silent";
    }
  }

  /** A path that is not `wanted` stands by, and gets only keepalives. */
  probeDeadline(hasFlight: boolean, wanted: boolean): number {
    if (this.probeRequested) return -Infinity;
    // One slow answer makes the timeout long. Behind a full window, only a probe then shows that the flight is lost.
    if (this.health === "healthy" && hasFlight) return this.lastSentAt + MAX_PROBE_INTERVAL_MS + 2 * this.rtt.minMs;
    if (this.health === "healthy") return this.answeredAt + this.refreshIntervalMs(wanted);
    return this.probedAt + (this.health === "silent" ? this.silentIntervalMs(wanted) : this.askingIntervalMs);
  }

  private get slowestAnswerMs(): number {
    return Math.max(this.rtt.smoothedMs, this.rtt.latestMs) + this.marginMs;
  }

  private get marginMs(): number {
    const { deviationMs, minMs, holdMs } = this.rtt;
    return Math.max(4 * deviationMs, MIN_MARGIN_MS) + Math.max(ackDelayMs(minMs), holdMs) + this.patienceMs;
  }

  private get askingIntervalMs(): number {
    return Math.min(Math.max(this.timeoutMs / 3, MIN_PROBE_INTERVAL_MS), MAX_PROBE_INTERVAL_MS);
  }

  private refreshIntervalMs(wanted: boolean): number {
    const symbols = wanted ? this.demand.symbols - this.symbolsAtAnswer : 0;
    if (symbols >= BUSY_SYMBOLS) return BUSY_REFRESH_MS;
    if (!this.demand.keepsAlive) return Infinity;
    return symbols > 0 ? IN_USE_REFRESH_MS : KEEPALIVE_MS;
  }

  /** Backs off as the tunnel stays idle, and is quick again as soon as it is used. */
  private silentIntervalMs(wanted: boolean): number {
    if (this.demand.stranded) return MAX_PROBE_INTERVAL_MS;
    const idleMs = wanted ? this.probedAt - this.demand.lastSymbolAt : Infinity;
    const intervalMs = Math.max(idleMs / 4, MAX_PROBE_INTERVAL_MS);
    // The remote proxy leaves an idle tunnel to the local one, whose probes it will hear.
    return this.demand.keepsAlive || intervalMs < IN_USE_REFRESH_MS ? Math.min(intervalMs, KEEPALIVE_MS) : Infinity;
  }
}
