import type { CarrierPlan } from "../carriers/carrier-choice.ts";

/** UDP gets this long to answer before TCP is tried beside it. */
const TCP_AFTER_MS = 1000;
/** A new attempt beats waiting for the kernel, whose gaps between tries keep doubling. */
const TCP_DIAL_MS = 2000;
const TCP_SILENCE_MS = 3000;
/** Some firewalls pass a flow's first packets, so UDP must keep answering for this long before TCP goes. */
const TCP_OVERLAP_MS = 3000;
const FIRST_RENEWAL_MS = 2000;
const BUSY_RENEWAL_MS = 8000;
/** While no data moves nobody is waiting, and the radio may sleep. */
const IDLE_RETRY_MS = 60_000;
/** A flow that stays silent for this long, and four round trips, on a link that is known to work, has been cut. */
const CUT_AFTER_MS = 600;

export type TcpState = "none" | "dialling" | "answering" | "silent";
type Remedy = "renew-udp" | "replace-cut-udp" | "dial-tcp" | "drop-tcp";

/** Decides when a link that does not answer gets a fresh UDP socket, and when it tries or gives up TCP. */
export class RetrySchedule {
  plan: CarrierPlan = { udp: true, tcp: "fallback" };
  private udpAnswers = false;
  /** The present socket has had an answer. */
  private hasFlowed = false;
  private cutAt = Number.POSITIVE_INFINITY;
  private udpSince: number;
  private renewedAt: number;
  private renewalGapMs = FIRST_RENEWAL_MS;
  private tcp: TcpState = "none";
  private tcpSince = 0;
  private dialledAt = Number.NEGATIVE_INFINITY;

  /** `udpBlocked` skips the wait for UDP, when the handshake has just shown that only TCP passes. */
  constructor(now: number, udpBlocked = false) {
    this.udpSince = udpBlocked ? now - TCP_AFTER_MS : now;
    this.renewedAt = now;
  }

  /** A silent UDP flow is about to be judged. */
  get suspectsCut(): boolean {
    return this.cutAt < Number.POSITIVE_INFINITY;
  }

  onUdp(answers: boolean, now: number): void {
    this.hasFlowed ||= answers;
    if (answers === this.udpAnswers) return;
    this.cutAt = Number.POSITIVE_INFINITY;
    this.udpAnswers = answers;
    this.udpSince = now;
    this.hurry(now);
  }

  onTcp(state: TcpState, now: number): void {
    if (state === this.tcp) return;
    if (this.tcp === "answering") this.cutAt = Number.POSITIVE_INFINITY;
    this.tcp = state;
    this.tcpSince = now;
    if (state === "dialling") this.dialledAt = now;
  }

  /** TCP or a handshake gets through. True if that casts doubt on a silent UDP flow, which should then be probed. */
  onLinkWorks(now: number, rttMs: number): boolean {
    if (this.udpAnswers || !this.hasFlowed || this.suspectsCut) return false;
    this.cutAt = now + CUT_AFTER_MS + 4 * rttMs;
    return true;
  }

  onRenewed(now: number): void {
    this.hasFlowed = false;
    this.cutAt = Number.POSITIVE_INFINITY;
    this.renewedAt = now;
    this.renewalGapMs *= 2;
  }

  /** The network has changed, so what failed before is worth trying again soon. */
  hurry(now: number): void {
    this.renewedAt = now;
    this.renewalGapMs = FIRST_RENEWAL_MS;
    if (this.tcp === "none") this.dialledAt = Number.NEGATIVE_INFINITY;
  }

  /** What to do next, and when; Infinity if nothing. `busy` is whether any stream would use the link. */
  next(busy: boolean): { remedy: Remedy; at: number } {
    const remedy = this.tcp === "none" ? "dial-tcp" : "drop-tcp";
    const at = this.tcp === "none" ? this.dialAt(busy) : this.dropAt();
    const renewAt = this.renewedAt + Math.min(this.renewalGapMs, busy ? BUSY_RENEWAL_MS : IDLE_RETRY_MS);
    if (this.udpAnswers || !this.plan.udp) return { remedy, at };
    if (this.suspectsCut) return this.cutAt < at ? { remedy: "replace-cut-udp", at: this.cutAt } : { remedy, at };
    return renewAt < at ? { remedy: "renew-udp", at: renewAt } : { remedy, at };
  }

  private dialAt(busy: boolean): number {
    const retryAt = this.dialledAt + (busy ? TCP_DIAL_MS : IDLE_RETRY_MS);
    if (this.plan.tcp === "wanted") return retryAt;
    if (this.udpAnswers || this.plan.tcp === "never") return Number.POSITIVE_INFINITY;
    return Math.max(this.udpSince + TCP_AFTER_MS, retryAt);
  }

  private dropAt(): number {
    if (this.plan.tcp === "never") return Number.NEGATIVE_INFINITY;
    if (this.udpAnswers && this.plan.tcp === "fallback") {
      return this.udpSince + (this.tcp === "answering" ? TCP_OVERLAP_MS : 0);
    }
    if (this.tcp === "answering") return Number.POSITIVE_INFINITY;
    return this.tcpSince + (this.tcp === "dialling" ? TCP_DIAL_MS : TCP_SILENCE_MS);
  }
}
