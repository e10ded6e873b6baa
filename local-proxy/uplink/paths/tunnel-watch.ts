/** Once the last link has been silent for this long, the server may have lost the tunnel. A handshake will tell. */
const DOUBT_AFTER_MS = 400;
/** A new one has longer, since its links may first have to fall back to TCP. */
const FIRST_DOUBT_AFTER_MS = 3000;
/** A load balancer may have taken the handshake to another server, so the old tunnel gets a last few probes. */
const GRACE_MS = 500;
const MAX_GRACE_MS = 2000;
const GRACE_PROBE_GAP_MS = 125;
/** For this long after a server has said that it has the tunnel, what other servers offer is declined. */
const CONFIRMED_MS = 4000;

/** Decides when a tunnel is in doubt, and when it gives way to one that a handshake has offered. */
export class TunnelWatch<Offer> {
  /** When it last stopped answering, if it has ever answered. */
  lostAt = Number.NEGATIVE_INFINITY;
  private silentDoubtAt: number;
  private slept = false;
  private confirmedUntil = Number.NEGATIVE_INFINITY;
  private grace: { offer: Offer; endsAt: number; probeAt: number } | undefined;

  constructor(now: number) {
    this.silentDoubtAt = now + FIRST_DOUBT_AFTER_MS;
  }

  /** From when to shake hands again; Infinity while all is well. */
  get doubtAt(): number {
    return this.slept ? Number.NEGATIVE_INFINITY : this.silentDoubtAt;
  }

  /** When `step` next has something to do. */
  get stepAt(): number {
    return this.grace ? Math.min(this.grace.endsAt, this.grace.probeAt) : Number.POSITIVE_INFINITY;
  }

  /** Whether any link answers. */
  onAnswering(answering: boolean, now: number): void {
    if (answering) this.silentDoubtAt = Number.POSITIVE_INFINITY;
    else if (this.silentDoubtAt === Number.POSITIVE_INFINITY) {
      this.lostAt = now;
      this.silentDoubtAt = now + DOUBT_AFTER_MS;
    }
  }

  /** The machine may have slept for longer than the server waits. */
  onSlept(): void {
    this.slept = true;
  }

  /** An authentic packet shows that the server has the tunnel. True if that is news. */
  onHeard(): boolean {
    const isNews = this.slept || this.grace !== undefined;
    this.slept = false;
    this.grace = undefined;
    this.confirmedUntil = Number.NEGATIVE_INFINITY;
    return isNews;
  }

  onConfirmed(now: number): void {
    this.grace = undefined;
    this.confirmedUntil = now + CONFIRMED_MS;
  }

  onOffer(offer: Offer, now: number, rttMs: number): void {
    if (now < this.confirmedUntil) return;
    this.grace ??= { offer, endsAt: now + Math.min(GRACE_MS + rttMs, MAX_GRACE_MS), probeAt: now };
  }

  /** Says to probe the old tunnel, or gives the offer that replaces it. */
  step(now: number): "probe" | { replacement: Offer } | undefined {
    if (!this.grace || now < this.stepAt) return undefined;
    if (now >= this.grace.endsAt) return { replacement: this.grace.offer };
    this.grace.probeAt = now + GRACE_PROBE_GAP_MS;
    return "probe";
  }
}
