import { TokenBucket } from "../token-bucket.ts";

const BURST_MS = 100;
const MIN_BURST_BYTES = 32 << 10;
const MIN_WAIT_MS = 5;

/** One direction of a user's rate limit. Datagrams go first, and streams take turns at what they leave. */
export class Throttle {
  /** Everything is paid from this, but only streams wait for it. */
  private readonly bucket: TokenBucket;
  private readonly datagramBucket: TokenBucket;
  private readonly waiters = new Set<() => void>();
  private timer: NodeJS.Timeout | undefined;
  private granting = false;

  constructor(bytesPerSecond: number) {
    const burstBytes = Math.max(MIN_BURST_BYTES, (bytesPerSecond * BURST_MS) / 1000);
    this.bucket = new TokenBucket(bytesPerSecond, burstBytes);
    this.datagramBucket = new TokenBucket(bytesPerSecond, burstBytes);
  }

  /** Whether a stream may go on. If not, `retry` is called when its turn comes. */
  admit(retry: () => void): boolean {
    if ((this.granting || this.waiters.size === 0) && this.bucket.balance() > 0) return true;
    this.waiters.add(retry);
    this.schedule();
    return false;
  }

  /** Datagrams cannot wait, so they are dropped only if they alone pass the rate, whatever streams have run up. */
  admitDatagram(bytes: number): boolean {
    if (this.datagramBucket.balance() <= 0) return false;
    this.datagramBucket.spend(bytes);
    this.spend(bytes);
    return true;
  }

  spend(bytes: number): void {
    // Brings it up to date, or tokens that it was too full to take would cover these bytes.
    this.bucket.balance();
    this.bucket.spend(bytes);
  }

  cancel(retry: () => void): void {
    this.waiters.delete(retry);
  }

  private schedule(): void {
    if (this.timer || this.waiters.size === 0) return;
    const debtMs = (-this.bucket.balance() * 1000) / this.bucket.tokensPerSecond;
    this.timer = setTimeout(() => this.grant(), Math.max(MIN_WAIT_MS, debtMs)).unref();
  }

  private grant(): void {
    let turns = this.waiters.size;
    this.granting = true;
    for (const retry of this.waiters) {
      if (turns-- === 0 || this.bucket.balance() <= 0) break;
      this.waiters.delete(retry);
      retry();
    }
    this.granting = false;
    this.timer = undefined;
    this.schedule();
  }
}
