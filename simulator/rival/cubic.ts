const C = 0.4;
const BETA = 0.7;
/** Section 4.3: with this increase, CUBIC's gentler decrease averages what Reno does. */
const ALPHA = (3 * (1 - BETA)) / (1 + BETA);
const INITIAL_SEGMENTS = 10;
/** Slow start ends once this many round trips in a row show a queue, and the window is at least 16, as in Linux. */
const QUEUED_SAMPLES = 8;
const QUEUED_MIN_SEGMENTS = 16;

/** The window of CUBIC (RFC 9438), in segments. */
export class Cubic {
  window = INITIAL_SEGMENTS;
  private threshold = Infinity;
  /** W_max, cwnd_prior and W_est. */
  private plateau = 0;
  private prior = 0;
  private renoWindow = 0;
  /** When the curve reaches the plateau: t_epoch + K. Undefined outside congestion avoidance. */
  private plateauAt: number | undefined;
  private minRttMs = Infinity;
  private queuedSamples = 0;

  onRtt(rttMs: number): void {
    this.minRttMs = Math.min(this.minRttMs, rttMs);
    // The rise in delay that counts as a queue is that of RFC 9406, section 4.3.
    const queued = rttMs >= this.minRttMs + Math.min(Math.max(this.minRttMs / 8, 4), 16);
    this.queuedSamples = queued ? this.queuedSamples + 1 : 0;
    if (this.threshold < Infinity || this.queuedSamples < QUEUED_SAMPLES || this.window < QUEUED_MIN_SEGMENTS) return;
    this.threshold = this.prior = this.window;
  }

  /** One segment. */
  onAcked(now: number, smoothedRttMs: number): void {
    if (this.window < this.threshold) this.window++;
    else this.avoidCongestion(now, smoothedRttMs);
  }

  /** Sections 4.6 and 4.7. */
  onCongestion(): void {
    this.plateau = this.window < this.plateau ? (this.window * (1 + BETA)) / 2 : this.window;
    this.prior = this.window;
    this.window = this.threshold = Math.max(2, this.window * BETA);
    this.plateauAt = undefined;
  }

  /** Section 4.8. */
  onTimeout(): void {
    if (this.window > 1) this.onCongestion();
    this.window = 1;
    this.plateau = 0;
  }

  /** Sections 4.2 to 4.5. */
  private avoidCongestion(now: number, smoothedRttMs: number): void {
    const { window } = this;
    if (this.plateauAt === undefined) {
      this.plateau = Math.max(this.plateau, window);
      this.plateauAt = now + 1000 * Math.cbrt((this.plateau - window) / C);
      this.renoWindow = window;
    }
    const sincePlateauMs = now - this.plateauAt;
    const curve = (aheadMs: number): number => C * ((sincePlateauMs + aheadMs) / 1000) ** 3 + this.plateau;
    this.renoWindow += (this.renoWindow < this.prior ? ALPHA : 1) / window;
    if (curve(0) < this.renoWindow) this.window = Math.max(window, this.renoWindow);
    else this.window += (Math.min(Math.max(curve(smoothedRttMs), window), 1.5 * window) - window) / window;
  }
}
