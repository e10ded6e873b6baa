/** A server answers one handshake for 10 s, and after that never again, so each attempt is shorter. */
const ATTEMPT_MS = 4000;
const FIRST_REPEAT_MS = 250;
const URGENT_REPEAT_MS = 400;
const IDLE_REPEAT_MS = 2000;
/** With no stream waiting, the pause between attempts is this share of the outage so far, up to a limit. */
const REST_SHARE = 0.25;
const MAX_REST_MS = 30_000;
/** Keeps a server that accepts each tunnel and then closes it from being called in a tight loop. */
const MIN_ATTEMPT_GAP_MS = 500;
/** A tunnel that lasts less than this has not ended the outage. */
const SETTLED_MS = 5000;

type Step = "begin" | "repeat" | "end";

/** Decides when to shake hands while there is no working tunnel: often if a stream waits, and ever less often if not. */
export class HandshakeSchedule {
  /** When the latest attempt began. */
  beganAt = Number.NEGATIVE_INFINITY;
  private state: "calling" | "resting" | "settled" = "resting";
  private outageSince: number | undefined;
  private settledAt = 0;
  private restUntil = Number.NEGATIVE_INFINITY;
  private sentAt = 0;
  private repeats = 0;

  /** What to do next, and when. `urgent` is whether any stream waits. */
  next(urgent: boolean): { step: Step; at: number } {
    if (this.state !== "calling") {
      const earliest = this.beganAt + MIN_ATTEMPT_GAP_MS;
      return { step: "begin", at: urgent ? earliest : Math.max(earliest, this.restUntil) };
    }
    const gapMs = Math.min(FIRST_REPEAT_MS * 2 ** this.repeats, urgent ? URGENT_REPEAT_MS : IDLE_REPEAT_MS);
    const endAt = this.beganAt + ATTEMPT_MS;
    return this.sentAt + gapMs < endAt ? { step: "repeat", at: this.sentAt + gapMs } : { step: "end", at: endAt };
  }

  took(step: Step, now: number): void {
    if (step === "begin") {
      if (this.state === "settled" && now - this.settledAt > SETTLED_MS) this.outageSince = undefined;
      this.outageSince ??= now;
      this.beganAt = now;
    }
    this.state = step === "end" ? "resting" : "calling";
    this.repeats = step === "repeat" ? this.repeats + 1 : 0;
    this.sentAt = now;
    if (step === "end") this.rest(now, MAX_REST_MS);
  }

  /** There is a tunnel, so any attempt is over. */
  settle(now: number): void {
    if (this.state === "settled") return;
    this.state = "settled";
    this.settledAt = now;
    this.rest(now, SETTLED_MS);
  }

  /** The network has changed, so the next attempt need not wait. */
  hurry(): void {
    this.outageSince = undefined;
    this.restUntil = Number.NEGATIVE_INFINITY;
  }

  private rest(now: number, mostMs: number): void {
    this.restUntil = now + Math.min((now - (this.outageSince ?? now)) * REST_SHARE, mostMs);
  }
}
