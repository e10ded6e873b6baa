import { generateKey, keyedHash } from "../../shared/crypto/keys.ts";

/** With these, about one new init in 100,000 is taken for a replay at worst. Its client makes another after 4 s. */
const INITS_PER_FILTER = 2 ** 20;
const BITS_PER_INIT = 32;
const HASHES = 8;

/**
 * The inits that have been answered, so that a recording works only once. An init holds no clock, so nothing else
 * tells an old one from a new. Two Bloom filters take turns, which holds the last million or two in 8 MiB.
 */
export class SeenInits {
  /** Keeps a user from choosing inits that set the same bits as others. */
  private readonly secret = generateKey();
  private newer: Uint8Array;
  private older: Uint8Array;
  private newerCount = 0;

  constructor(private readonly initsPerFilter = INITS_PER_FILTER) {
    this.newer = new Uint8Array((initsPerFilter * BITS_PER_INIT) / 8);
    this.older = new Uint8Array(this.newer.length);
  }

  has(fingerprint: string): boolean {
    const bits = this.bitsOf(fingerprint);
    return [this.newer, this.older].some((filter) => bits.every((bit) => filter[bit >>> 3] & (1 << (bit & 7))));
  }

  add(fingerprint: string): void {
    if (this.newerCount === this.initsPerFilter) {
      [this.newer, this.older] = [this.older.fill(0), this.newer];
      this.newerCount = 0;
    }
    this.newerCount++;
    for (const bit of this.bitsOf(fingerprint)) this.newer[bit >>> 3] |= 1 << (bit & 7);
  }

  private bitsOf(fingerprint: string): number[] {
    const hash = keyedHash(this.secret, fingerprint);
    return Array.from({ length: HASHES }, (_, i) => hash.readUInt32BE(4 * i) % (8 * this.newer.length));
  }
}
