/** Remembers which recent numbers were accepted, in a ring of bits (RFC 6479). */
export class ReplayWindow {
  private readonly bits: Int32Array;
  private end: number;

  /** Numbers below `first` are never fresh. `width` is a power of two, 32 or more. */
  constructor(
    private readonly first = 0,
    private readonly width = 2048,
  ) {
    // Twice the width, so that clearing a whole word ahead never erases a bit that is still inside the window.
    this.bits = new Int32Array((2 * width) / 32);
    this.end = first;
  }

  /** The highest accepted number, plus one. */
  get next(): number {
    return this.end;
  }

  /** False for a repeat, and for a number too old to tell. */
  isFresh(n: number): boolean {
    if (n >= this.end) return true;
    if (n < this.first || n < this.end - this.width) return false;
    return (this.bits[wordOf(n) & (this.bits.length - 1)] & bitOf(n)) === 0;
  }

  /** Call only for a fresh number, once its packet has proved authentic. */
  accept(n: number): void {
    const word = wordOf(n);
    if (n >= this.end) {
      const entered = word - wordOf(this.end - 1);
      // A peer chooses the step, so a long one must cost no more than a short one.
      const from = (word - entered + 1) & (this.bits.length - 1);
      if (entered > 0)
        this.bits.fill(0, from, from + entered).fill(0, 0, Math.max(from + entered - this.bits.length, 0));
      this.end = n + 1;
    }
    this.bits[word & (this.bits.length - 1)] |= bitOf(n);
  }
}

function wordOf(n: number): number {
  return Math.floor(n / 32);
}

function bitOf(n: number): number {
  return 1 << (n & 31);
}
