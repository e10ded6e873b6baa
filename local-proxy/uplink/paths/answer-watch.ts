/** With the time that a silent path takes to be replaced, this keeps an answer from being more than 5 s late. */
const LEAST_GAP_MS = 2000;
/** The longer an answer takes, the less a few more seconds matter, so the gap grows to this share of the wait. */
const GAP_SHARE = 1 / 8;
/** How long more is expected from the server, when the last data went to it and when it came from it. */
const AFTER_REQUEST_MS = 30_000;
const AFTER_ANSWER_MS = 6000;

/**
 * Once a request is acknowledged this end has nothing in flight, so it would not notice the path's death until the next
 * keepalive, and the server has no other way to it. This decides when to probe while an answer may be coming.
 */
export class AnswerWatch {
  private sentBytes = 0;
  private receivedBytes = 0;
  private isOpening = false;
  private movedAt = Number.NEGATIVE_INFINITY;
  private expectedMs = 0;
  private checkedAt = 0;

  /** Infinity if no probe is needed. */
  get probeAt(): number {
    if (this.isOpening) return this.checkedAt + LEAST_GAP_MS;
    const at = this.checkedAt + Math.max(GAP_SHARE * (this.checkedAt - this.movedAt), LEAST_GAP_MS);
    return at <= this.movedAt + this.expectedMs ? at : Number.POSITIVE_INFINITY;
  }

  /** For each packet from the server, with the totals of all streams' bytes, and whether any awaits its target. */
  onHeard(sentBytes: number, receivedBytes: number, isOpening: boolean, now: number): void {
    if (receivedBytes !== this.receivedBytes || sentBytes !== this.sentBytes) {
      this.movedAt = now;
      this.expectedMs = receivedBytes === this.receivedBytes ? AFTER_REQUEST_MS : AFTER_ANSWER_MS;
    }
    this.sentBytes = sentBytes;
    this.receivedBytes = receivedBytes;
    this.isOpening = isOpening;
    this.checkedAt = now;
  }

  onProbed(now: number): void {
    this.checkedAt = now;
  }
}
