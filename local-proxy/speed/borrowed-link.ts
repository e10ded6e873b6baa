import type { PathCounters } from "../../shared/transport/stats.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { PathConfig } from "../../shared/wire/settings.ts";
import type { Leg } from "../uplink/links/legs.ts";
import { Link } from "../uplink/links/link.ts";
import type { Carrier } from "../uplink/links/path-spec.ts";

/** What a test keeps of a `limit=` that apps have used up: enough to stay connected. */
const LEAST_BYTES_PER_SECOND = 8000;
/** Each change of a limit is announced to the server, so small ones wait. */
const LIMIT_TOLERANCE = 0.03;

type Traffic = Pick<PathCounters, "sentBytes" | "receivedBytes">;

/** One of the uplink's links, in full use whatever its role. Its bytes count as the owner's, and the owner is not changed. */
export class BorrowedLink extends Link {
  /** When a packet last came over it. */
  heardAt = Number.NEGATIVE_INFINITY;
  readonly giveBack: () => void;
  private readonly tallies: PathCounters[] = [this.settled];
  private readonly atStart: Traffic;
  private last: Traffic & { at: number };
  private limitBytesPerSecond: number;

  /** `carrier` is the one that the uplink has found best, if it has. */
  constructor(
    readonly owner: Link,
    carrier: Carrier | undefined,
    now: number,
  ) {
    super({ ...owner.plan, spec: { ...owner.plan.spec, carrier: owner.forcedCarrier ?? carrier } });
    this.giveBack = owner.count(this.settled);
    this.limitBytesPerSecond = owner.config.limitBytesPerSecond;
    this.atStart = this.othersTraffic;
    this.last = { ...this.atStart, at: now };
  }

  override get config(): PathConfig {
    return { ...this.owner.config, backup: false, overflow: false, limitBytesPerSecond: this.limitBytesPerSecond };
  }

  override legsTo(targets: readonly Endpoint[]): Leg[] {
    return this.owner.legsTo(targets);
  }

  override count(counters: PathCounters): () => void {
    this.tallies.push(counters);
    return this.owner.count(counters);
  }

  /** The test's own, in both directions. */
  override get totalBytes(): number {
    return this.tallies.reduce((sum, { sentBytes, receivedBytes }) => sum + sentBytes + receivedBytes, 0);
  }

  /** What apps have moved over the link since it was borrowed. */
  get othersBytes(): number {
    const { sentBytes, receivedBytes } = this.othersTraffic;
    return sentBytes - this.atStart.sentBytes + receivedBytes - this.atStart.receivedBytes;
  }

  /** A limit is the link's, not each tunnel's, so the test takes what apps have lately left. True if `config` changed. */
  shareLimit(now: number): boolean {
    const { last, othersTraffic: traffic } = this;
    this.last = { ...traffic, at: now };
    const takenBytes = Math.max(traffic.sentBytes - last.sentBytes, traffic.receivedBytes - last.receivedBytes);
    const whole = this.owner.config.limitBytesPerSecond;
    const left = whole && Math.max(whole - (1000 * takenBytes) / (now - last.at), LEAST_BYTES_PER_SECOND);
    if (Math.abs(left - this.limitBytesPerSecond) <= LIMIT_TOLERANCE * whole) return false;
    this.limitBytesPerSecond = left;
    return true;
  }

  private get othersTraffic(): Traffic {
    let { sentBytes, receivedBytes } = this.owner.totals;
    for (const own of this.tallies) {
      sentBytes -= own.sentBytes;
      receivedBytes -= own.receivedBytes;
    }
    return { sentBytes, receivedBytes };
  }
}
