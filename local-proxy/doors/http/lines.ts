import { Malformed } from "./refusals.ts";

const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const DELETE = 0x7f;
const FIRST_CAPACITY_BYTES = 256;

/**
 * Collects lines as their bytes arrive. Only CRLF ends one: parsers disagree over a bare CR or LF, which is how one
 * message is hidden in another (RFC 9112, sections 2.2 and 11.2). Text is Latin-1, so each character is one byte.
 */
export class Lines {
  /** The line that the last `take` completed, without its CRLF. */
  completed: string | undefined;
  private buffer = Buffer.alloc(0);
  private length = 0;
  private lineStart = 0;

  constructor(
    private readonly limitBytes: number,
    private readonly tooLong: () => Malformed,
  ) {}

  /** Takes bytes as far as the end of a line, and says how many. */
  take(bytes: Uint8Array): number {
    this.completed = undefined;
    for (let index = 0; index < bytes.length; index++) {
      this.append(bytes[index]);
      if (bytes[index] !== LF) continue;
      this.completed = this.buffer.toString("latin1", this.lineStart, this.length - 2);
      this.lineStart = this.length;
      return index + 1;
    }
    return bytes.length;
  }

  /** Gives up all that was taken, and starts afresh. */
  flush(): Buffer {
    const bytes = Buffer.from(this.buffer.subarray(0, this.length));
    this.length = 0;
    this.lineStart = 0;
    return bytes;
  }

  private append(byte: number): void {
    const followsCr = this.length > 0 && this.buffer[this.length - 1] === CR;
    if (followsCr !== (byte === LF)) throw new Malformed(`A line has a bare ${followsCr ? "CR" : "LF"}`);
    if ((byte < SPACE && byte !== TAB && byte !== CR && byte !== LF) || byte === DELETE) {
      throw new Malformed("A line has a control character");
    }
    if (this.length === this.limitBytes) throw this.tooLong();
    if (this.length === this.buffer.length) {
      const capacity = Math.min(Math.max(2 * this.length, FIRST_CAPACITY_BYTES), this.limitBytes);
      this.buffer = Buffer.concat([this.buffer], capacity);
    }
    this.buffer[this.length++] = byte;
  }
}
