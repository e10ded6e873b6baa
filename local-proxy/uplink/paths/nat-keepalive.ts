/**
 * The transport pings an idle path every 25 s. Fillers part that time in three, which suits a NAT that forgets after
 * 10 s, and is as much as two links can send within 60 kB an hour.
 */
const CAUTIOUS_GAP_MS = 8400;
/** Longest first: a silence to test, and the gap between fillers that is safe if the NAT sits through it. */
const RUNGS = [
  { silenceMs: 24_500, gapMs: Number.POSITIVE_INFINITY },
  { silenceMs: 14_000, gapMs: 12_600 },
];
const JUDGE_AFTER_MS = 2000;
/** A test costs some 400 bytes, which a short stay on a network would not win back. */
const NEXT_TEST_MS = 180_000;
const TEST_AGAIN_MS = 3_600_000;

type Step = "fill" | "test" | "judge";

/**
 * Decides when an idle UDP socket sends a filler, so that the server can still reach it, and learns how seldom will do.
 *
 * A test is a silence, and then a move to a fresh socket. The server answers a path's first packet from a new port at
 * the old one, so that answer arrives only if the NAT has remembered the old socket through the silence.
 */
export class NatKeepalive {
  gapMs = CAUTIOUS_GAP_MS;
  testDueAt: number;
  private trafficAt: number;
  private rung = 0;
  private test: { judgeAt: number; remembered: boolean } | undefined;

  constructor(now: number) {
    this.trafficAt = now;
    this.testDueAt = now + NEXT_TEST_MS;
  }

  onTraffic(now: number): void {
    this.trafficAt = now;
  }

  /** The socket under test has been heard from. */
  onRemembered(): void {
    if (this.test) this.test.remembered = true;
  }

  /** `mayTest`: `testDueAt` has come, and nothing would be late if the NAT forgot this socket. */
  next(mayTest: boolean): { step: Step; at: number } {
    if (this.test) return { step: "judge", at: this.test.judgeAt };
    if (mayTest) return { step: "test", at: this.trafficAt + RUNGS[this.rung].silenceMs };
    return { step: "fill", at: this.trafficAt + this.gapMs };
  }

  took(step: Step, now: number): void {
    if (step === "judge") this.judge(now);
    else this.trafficAt = now;
    if (step === "test") this.test = { judgeAt: now + JUDGE_AFTER_MS, remembered: false };
  }

  private judge(now: number): void {
    const { gapMs } = RUNGS[this.rung];
    const remembered = this.test?.remembered;
    if (remembered) this.gapMs = gapMs;
    else if (this.gapMs >= gapMs) this.gapMs = CAUTIOUS_GAP_MS;
    this.rung = remembered ? 0 : (this.rung + 1) % RUNGS.length;
    this.testDueAt = now + (this.rung === 0 ? TEST_AGAIN_MS : NEXT_TEST_MS);
    this.test = undefined;
  }
}
