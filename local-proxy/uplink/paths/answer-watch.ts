/** With the time that a silent path takes to be replaced, this keeps an answer from being more than 5 s late. */
const PROBE_GAP_MS = 2000;
/** How long more is expected from the server, when the last data went to it and when it came from it. */
const AFTER_REQUEST_MS = 14_000;
const AFTER_ANSWER_MS = 6000;

/**
 * Once a request is acknowledged this end has nothing in flight, so it would not notice the path's death until the next
 * keepalive, and the server has no other way to it. This decides when to probe while an answer may be coming.
 */
export class AnswerWatch {
  private sentBytes = 0;
  private receivedBytes = 0;
  private expectedUntil = Number.NEGATIVE_INFINITY;
  private checkedAt = Number.NEGATIVE_INFINITY;

  /** Infinity if no probe is needed. */
  get probeAt(): number {
    const at = this.checkedAt + PROBE_GAP_MS;
    return at <= this.expectedUntil ? at : Number.POSITIVE_INFINITY;
  }

  /** For each packet from the server, with the totals of all streams' bytes. */
  onHeard(sentBytes: number, receivedBytes: number, now: number): void {
    if (receivedBytes !== this.receivedBytes) this.expectedUntil = now + AFTER_ANSWER_MS;
    else if (sentBytes !== this.sentBytes) this.expectedUntil = now + AFTER_REQUEST_MS;
    this.sentBytes = sentBytes;
    this.receivedBytes = receivedBytes;
    this.checkedAt = now;
  }

  onProbed(now: number): void {
    this.checkedAt = now;
  }
}
