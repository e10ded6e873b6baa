const NOTHING: Buffer = Buffer.alloc(0);

/** Bytes that have come from one side, and wait to be framed. It has one reader at a time. */
export class Inflow {
  private held = NOTHING;
  private ended = false;
  private failure: Error | undefined;
  private wake: (() => void) | undefined;

  /** `pull` asks the source to `push`, at once or later. It is called only when nothing is held. */
  constructor(private readonly pull: () => void) {}

  /** The sender has ended, and all its bytes have been taken. */
  get isSpent(): boolean {
    return this.ended && this.held.length === 0;
  }

  push(pieces: Uint8Array[]): void {
    if (pieces.length > 0) this.held = Buffer.concat([this.held, ...pieces]);
    this.wake?.();
  }

  end(): void {
    this.ended = true;
    this.wake?.();
  }

  /** The reader gets `error` after the bytes that are held. */
  fail(error: Error): void {
    this.failure ??= error;
    this.wake?.();
  }

  /** True once there are bytes to `peek` at, and false at the end. */
  async wait(): Promise<boolean> {
    while (this.held.length === 0) {
      if (this.ended) return false;
      if (this.failure) throw this.failure;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        this.pull();
      });
    }
    return true;
  }

  peek(): Buffer {
    return this.held;
  }

  skip(bytes: number): void {
    // An empty view would keep the whole buffer alive on an idle connection.
    this.held = bytes < this.held.length ? this.held.subarray(bytes) : NOTHING;
  }

  takeAll(): Buffer {
    const bytes = this.held;
    this.held = NOTHING;
    return bytes;
  }
}
