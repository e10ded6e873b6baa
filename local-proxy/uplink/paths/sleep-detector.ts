const SLEEP_MS = 10_000;

/**
 * The monotonic clock stops while a laptop sleeps, and the wall clock does not. A step of the wall clock looks the
 * same, so this is only a hint: being wrong costs one handshake.
 */
export class SleepDetector {
  private wallOffsetMs: number;

  constructor(now: number) {
    this.wallOffsetMs = Date.now() - now;
  }

  /** Since the last call. */
  hasSlept(now: number): boolean {
    const before = this.wallOffsetMs;
    this.wallOffsetMs = Date.now() - now;
    return this.wallOffsetMs - before > SLEEP_MS;
  }
}
