/** A packet that arrives this much later than the last news of its path promised has met a stall. */
const STALL_MS = 40;
const STALL_MEMORY_MS = 8000;
const RETURN_SAMPLES = 16;

/** What a packet sent on a path this instant can expect. It trusts the latest news, where a scheduler takes means. */
export class Outlook {
  /** The share of recent time that the path spent in stalls. */
  stallRisk = 0;
  /** The one-way delay of the packet that a recent stall held longest. */
  longestStallMs = 0;
  /** From a packet's arrival to that of its acknowledgement. */
  returnMs = 0;
  /** The one-way delay of the last packet that was timed. */
  latestMs = 0;
  private arrivedAt = -Infinity;
  private promisedAt = Infinity;

  /** An acknowledgement that is overdue is news too. `oldestSentAt` is that of the oldest packet in flight. */
  delayMs(oldestSentAt: number, now: number): number {
    return Math.max(this.latestMs, now - oldestSentAt - this.returnMs);
  }

  /** Call for each packet of an acknowledgement: those that a stall lets go come together, and only the last is timed. */
  onAcked(promisedAt: number): void {
    this.promisedAt = Math.min(this.promisedAt, promisedAt);
  }

  onTimed(sentAt: number, oneWayMs: number, now: number): void {
    const isFirst = this.arrivedAt === -Infinity;
    const arrivedAt = sentAt + oneWayMs;
    const elapsedMs = Math.max(arrivedAt - this.arrivedAt, 0);
    const lateMs = isFirst || arrivedAt < this.promisedAt + STALL_MS ? 0 : arrivedAt - this.promisedAt;
    const kept = Math.exp(-elapsedMs / STALL_MEMORY_MS);
    // Packets that met the same stall count it once.
    this.stallRisk = Math.min(this.stallRisk * kept + Math.min(lateMs, elapsedMs) / STALL_MEMORY_MS, 1);
    this.longestStallMs = Math.max(this.longestStallMs * kept, lateMs && Math.max(lateMs, oneWayMs));
    this.returnMs += (now - arrivedAt - this.returnMs) / (isFirst ? 1 : RETURN_SAMPLES);
    this.latestMs = oneWayMs;
    this.arrivedAt = arrivedAt;
    this.promisedAt = Infinity;
  }
}
