/** Above RFC 8289's 5 and 100 ms: a bond's round trips are long, and radios drain a queue in bunches. */
const TARGET_MS = 20;
const INTERVAL_MS = 150;

/** CoDel (RFC 8289): drops, ever more often, while even the luckiest datagram of an interval has waited too long. */
export class Codel {
  private dropping = false;
  /** When the wait will have been too long for a whole interval. */
  private overAt = Infinity;
  private dropAt = -Infinity;
  private drops = 0;
  private dropsAtStart = 0;

  /** Call for each datagram as it leaves its queue. The last in a queue is never dropped. */
  shouldDrop(waitedMs: number, isLast: boolean, now: number): boolean {
    this.overAt = waitedMs < TARGET_MS || isLast ? Infinity : Math.min(this.overAt, now + INTERVAL_MS);
    if (now < this.overAt) this.dropping = false;
    if (now < (this.dropping ? this.dropAt : this.overAt)) return false;
    if (this.dropping) this.drops++;
    else this.start(now);
    this.dropAt += INTERVAL_MS / Math.sqrt(this.drops);
    return true;
  }

  /** Section 5.5: a queue that returns soon needs about the rate of drops that cured it last time. */
  private start(now: number): void {
    const lastDrops = now - this.dropAt < 16 * INTERVAL_MS ? this.drops - this.dropsAtStart : 0;
    this.drops = this.dropsAtStart = Math.max(lastDrops, 1);
    this.dropAt = now;
    this.dropping = true;
  }
}
