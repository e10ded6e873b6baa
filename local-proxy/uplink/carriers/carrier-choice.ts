import type { Carrier } from "../links/path-spec.ts";

/** One cut may be a NAT that restarted. A second within this time is the network's habit. */
const HABIT_MS = 300_000;
const FIRST_BAN_MS = 120_000;
const MAX_BAN_MS = 3_600_000;

/**
 * How a network lets UDP through, and still spoils it.
 * - `narrow`: full packets do not pass.
 * - `cut`: each flow works for a while, and then never again.
 * - `slow`: TCP is much faster.
 */
export type UdpFault = "narrow" | "cut" | "slow";

/** Which paths a link should have. A `fallback` is dialled while UDP gets no answer. */
export interface CarrierPlan {
  udp: boolean;
  tcp: "never" | "fallback" | "wanted";
}

interface Situation {
  forced: Carrier | undefined;
  tcpAnswers: boolean;
  otherLinkAnswers: boolean;
  /** A speed trial is on. */
  isTrying: boolean;
}

/** Keeps a link off UDP for a while after a fault, and for twice as long each time that the fault is still there. */
export class CarrierChoice {
  fault: UdpFault | undefined;
  private banEndsAt = Number.NEGATIVE_INFINITY;
  private banMs = FIRST_BAN_MS;
  private pardonedAt = Number.NEGATIVE_INFINITY;
  private cutAt = Number.NEGATIVE_INFINITY;

  onFault(fault: UdpFault, now: number): void {
    if (this.fault) {
      // The worst of the three, since such a path is no last resort.
      if (fault === "narrow") this.fault = fault;
      return;
    }
    this.banMs = now - this.pardonedAt < MAX_BAN_MS ? Math.min(2 * this.banMs, MAX_BAN_MS) : FIRST_BAN_MS;
    this.fault = fault;
    this.banEndsAt = now + this.banMs;
  }

  onCut(now: number): void {
    if (now - this.cutAt < HABIT_MS) this.onFault("cut", now);
    this.cutAt = now;
  }

  /** True if UDP is to have another chance now. Ask only while data flows: an idle link would show no fault. */
  pardon(now: number): boolean {
    if (!this.fault || now < this.banEndsAt) return false;
    if (this.fault === "cut") this.cutAt = now;
    this.fault = undefined;
    this.pardonedAt = now;
    return true;
  }

  /** Bad UDP is kept until something better answers. */
  plan({ forced, tcpAnswers, otherLinkAnswers, isTrying }: Situation): CarrierPlan {
    if (forced === "tcp") return { udp: false, tcp: "wanted" };
    const isReplaced = (tcpAnswers && !forced) || (this.fault === "narrow" && otherLinkAnswers);
    return { udp: !this.fault || !isReplaced, tcp: forced ? "never" : this.fault || isTrying ? "wanted" : "fallback" };
  }
}
