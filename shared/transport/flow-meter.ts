/** Tells thin flows, such as a call, a game, a shell or a live stream, from bulk, by how much they send. */

/** A thin flow may send this much at once: a video's key frame. */
const BURST_BYTES = 60_000;
/** It averages at most half of what the links have lately carried, within these bounds: 1.25 and 4 Mbit/s. */
const LEAST_BYTES_PER_MS = 156;
export const MOST_THIN_BYTES_PER_MS = 500;
const PEAK_MEMORY_MS = 30_000;
/** Until they are this old, flows also share one allowance, so that a web page's many objects count as one. */
const YOUNG_MS = 1000;
const RATE_MEMORY_MS = 1000;
/** A lone request is no call. So thin flows are expected to go on for as long as they have, within these bounds. */
const EXPECTED_MS = { least: 500, most: 3000 };

/** A leaky bucket for one flow. */
export class FlowMeter {
  levelBytes = 0;
  at = -Infinity;
  bornAt = Infinity;
  /** About the last second's. */
  recentBytes = 0;

  /** True if the bytes fit. A flow that overflows must pause for about as long as a burst takes to leak away. */
  pour(bytes: number, leakBytesPerMs: number, now: number): boolean {
    const leftBytes = Math.max(this.levelBytes - (now - this.at) * leakBytesPerMs, 0);
    this.levelBytes = Math.min(leftBytes + bytes, 2 * BURST_BYTES);
    this.recentBytes = this.recentBytes * Math.exp((this.at - now) / RATE_MEMORY_MS) + bytes;
    this.at = now;
    this.bornAt = Math.min(this.bornAt, now);
    return this.levelBytes <= BURST_BYTES;
  }
}

/** Something that keeps happening, and whether it is likely to go on. */
export class Recurrence {
  seenAt = -Infinity;
  private since = 0;

  note(now: number): void {
    if (now - this.seenAt > EXPECTED_MS.most) this.since = now;
    this.seenAt = now;
  }

  goesOn(now: number): boolean {
    return now - this.seenAt < Math.min(Math.max(this.seenAt - this.since, EXPECTED_MS.least), EXPECTED_MS.most);
  }
}

/** Judges all the flows of one direction of a tunnel. */
export class ThinFlows {
  private readonly sending = new Recurrence();
  private readonly young = new FlowMeter();
  private readonly all = new FlowMeter();
  private heaviestBytes = 0;
  private peakBytesPerMs = 0;
  private peakAt = 0;

  /** When one last sent. */
  get seenAt(): number {
    return this.sending.seenAt;
  }

  areRunning(now: number): boolean {
    return this.sending.goesOn(now);
  }

  /** The peak counts, so that a call does not turn into bulk just when the links fade. */
  onCapacity(bytesPerMs: number, now: number): void {
    if (bytesPerMs < this.peakBytesPerMs && now - this.peakAt < PEAK_MEMORY_MS) return;
    this.peakBytesPerMs = bytesPerMs;
    this.peakAt = now;
  }

  /** Counts what a flow is about to send. `unproven` is within the flow's own allowance, and does not go as thin. */
  judge(meter: FlowMeter, bytes: number, now: number, wasBulk = false): "thin" | "unproven" | "bulk" {
    const leak = Math.min(this.sharedBytesPerMs, MOST_THIN_BYTES_PER_MS);
    if (!meter.pour(bytes, leak, now)) return "bulk";
    if (wasBulk || (now - meter.bornAt < YOUNG_MS && !this.young.pour(bytes, leak, now))) return "unproven";
    if (this.crowdsOut(meter, bytes, now)) return "bulk";
    this.sending.note(now);
    return "thin";
  }

  private get sharedBytesPerMs(): number {
    return Math.max(this.peakBytesPerMs / 2, LEAST_BYTES_PER_MS);
  }

  /** Thin flows go first, so together they get at most half of the links. Past that, the heaviest are bulk. */
  private crowdsOut(meter: FlowMeter, bytes: number, now: number): boolean {
    const keptBytes = this.heaviestBytes * Math.exp((this.all.at - now) / RATE_MEMORY_MS);
    this.heaviestBytes = Math.max(keptBytes, meter.recentBytes);
    return !this.all.pour(bytes, this.sharedBytesPerMs, now) && meter.recentBytes > this.heaviestBytes / 2;
  }
}
