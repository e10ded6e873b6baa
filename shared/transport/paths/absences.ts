/** Any timer may be this late. */
const PUNCTUAL_MS = 1.5;
/** Time slices are shorter. A longer wait is a rare mishap, and no queue is worth keeping against it. */
const MOST_MS = 30;
const MEMORY_MS = 1000;

/** The times when a path had a packet to send, and the process was waiting for the processor. */
export class Absences {
  /** When the last one ended. */
  endedAt = -Infinity;
  private peakMs = 0;

  note(lateMs: number, now: number): void {
    if (lateMs <= PUNCTUAL_MS) return;
    this.peakMs = Math.max(this.longestMs(now), Math.min(lateMs, MOST_MS));
    this.endedAt = now;
  }

  /** Of late. */
  longestMs(now: number): number {
    return this.peakMs * Math.exp((this.endedAt - now) / MEMORY_MS);
  }
}
