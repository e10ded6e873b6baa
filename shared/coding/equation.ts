import { addScaled, combine, inverse } from "../../gf256/index.ts";

/**
 * terms[0] · symbol(first) + terms[1] · symbol(first + 1) + … = sum, where only missing symbols have a term that
 * is not zero. The first and last terms are never zero, so `first` is the pivot. In GF(256), to subtract is to add.
 */
export class Equation {
  /** Takes both arrays as its own. */
  constructor(
    public first: number,
    private terms: Uint8Array,
    public sum: Uint8Array,
  ) {
    this.tighten();
  }

  get memoryBytes(): number {
    return this.terms.buffer.byteLength + this.sum.buffer.byteLength;
  }

  /** It said nothing that was not known. */
  get isEmpty(): boolean {
    return this.terms.length === 0;
  }

  /** Once normalised, `sum` is then symbol `first`. */
  get isSolved(): boolean {
    return this.terms.length === 1;
  }

  /** Makes the pivot's term 1. */
  normalise(): void {
    const factor = [inverse(this.terms[0])];
    combine([this.terms], factor, this.terms);
    combine([this.sum], factor, this.sum);
  }

  /** Removes the pivot of `other`, which is normalised, from this equation. */
  eliminate(other: Equation): void {
    const at = other.first - this.first;
    const factor = this.termAt(at);
    if (factor === 0) return;
    const end = at + other.terms.length;
    this.terms = padded(this.terms, end);
    addScaled(this.terms.subarray(at, end), other.terms, factor);
    this.subtract(other.sum, factor);
  }

  /** Moves a symbol that has arrived to the right-hand side. */
  substitute(symbol: number, bytes: Uint8Array): void {
    const at = symbol - this.first;
    const factor = this.termAt(at);
    if (factor === 0) return;
    this.terms[at] = 0;
    this.subtract(bytes, factor);
  }

  private termAt(at: number): number {
    return at >= 0 && at < this.terms.length ? this.terms[at] : 0;
  }

  private subtract(bytes: Uint8Array, factor: number): void {
    this.sum = padded(this.sum, bytes.length);
    addScaled(this.sum, bytes, factor);
    this.tighten();
  }

  private tighten(): void {
    const { terms } = this;
    let start = 0;
    let end = terms.length;
    while (start < end && terms[start] === 0) start++;
    while (start < end && terms[end - 1] === 0) end--;
    if (end - start === terms.length) return;
    this.first += start;
    this.terms = terms.subarray(start, end);
  }
}

function padded(row: Uint8Array, length: number): Uint8Array {
  if (row.length >= length) return row;
  const longer = new Uint8Array(length);
  longer.set(row);
  return longer;
}
