import { LITTLE_ENDIAN, type Libc } from "./libc.ts";

/** The memory of C structures whose members are as wide as the processor: pointers, `size_t` and `long`. */
export class NativeWords {
  readonly buffer: ArrayBuffer;
  readonly bytes: Uint8Array;
  readonly ints: Int32Array;
  /** In 32-bit units: the width of a word, and where its low half is. */
  private readonly width: number;
  private readonly low: number;

  constructor(
    private readonly calls: Libc,
    count: number,
  ) {
    this.buffer = new ArrayBuffer(count * calls.wordBytes);
    this.bytes = new Uint8Array(this.buffer);
    this.ints = new Int32Array(this.buffer);
    this.width = calls.wordBytes / 4;
    this.low = LITTLE_ENDIAN ? 0 : this.width - 1;
  }

  /** The low 32 bits of a word. */
  get(word: number): number {
    return this.ints[word * this.width + this.low];
  }

  set(word: number, value: number): void {
    this.ints[word * this.width + this.low] = value;
  }

  /** The index in `ints` of an `int` that starts at a word. */
  intAt(word: number): number {
    return word * this.width;
  }

  /** `target` must be kept for as long as the pointer is used. An ArrayBuffer's bytes never move. */
  point(word: number, target: ArrayBufferLike, offset = 0): void {
    const address = this.calls.addressOf(target) + BigInt(offset);
    if (this.width === 2) new BigUint64Array(this.buffer)[word] = address;
    else this.ints[word] = Number(address);
  }
}
