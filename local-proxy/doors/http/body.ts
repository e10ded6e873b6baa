import { parseField, TOKEN } from "./fields.ts";
import type { Framing } from "./framing.ts";
import type { Inflow } from "./inflow.ts";
import { Lines } from "./lines.ts";
import { Malformed } from "./refusals.ts";

/** RFC 9112, section 7.1.1. */
const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;
const EXTENSION = String.raw`[ \t]*;[ \t]*${TOKEN}(?:[ \t]*=[ \t]*(?:${TOKEN}|${QUOTED}))?`;
const CHUNK_LINE = new RegExp(String.raw`^([\da-fA-F]+)(?:${EXTENSION})*$`);

/** Finds where one body ends, and passes its bytes on as they came. A chunk's lines go only once they are checked. */
export class Body {
  private awaited: "data" | "chunk-end" | "chunk-line" | "trailer" | "nothing";
  /** Of the body, or of the chunk. */
  private remainingBytes: number;
  private readonly lines: Lines;

  /** With `dataOnly`, the lines around chunks are left out. */
  constructor(
    private readonly framing: Framing,
    lineLimitBytes: number,
    private readonly dataOnly = false,
  ) {
    this.awaited = framing === "chunked" ? "chunk-line" : framing === 0 ? "nothing" : "data";
    this.remainingBytes = typeof framing === "number" ? framing : Number.POSITIVE_INFINITY;
    const tooLong = () => new Malformed(`A chunk's line or the trailers are over ${lineLimitBytes} bytes`);
    this.lines = new Lines(lineLimitBytes, tooLong);
  }

  get isWhole(): boolean {
    return this.awaited === "nothing";
  }

  /** False if the sender ended too soon. `write` resolves when there is room for more. */
  async relay(from: Inflow, write: (bytes: Buffer) => Promise<void>): Promise<boolean> {
    while (!this.isWhole) {
      if (!(await from.wait())) return this.framing === "close";
      const pieces: Buffer[] = [];
      while (!this.isWhole && from.peek().length > 0) from.skip(this.take(from.peek(), pieces));
      if (pieces.length > 0) await write(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
    }
    return true;
  }

  private take(bytes: Buffer, pieces: Buffer[]): number {
    if (this.awaited === "data") {
      const data = bytes.subarray(0, Math.min(bytes.length, this.remainingBytes));
      pieces.push(data);
      this.remainingBytes -= data.length;
      if (this.remainingBytes === 0) this.awaited = this.framing === "chunked" ? "chunk-end" : "nothing";
      return data.length;
    }
    if (this.awaited === "chunk-end" && !"\r\n".includes(String.fromCharCode(bytes[0]))) {
      throw new Malformed("A chunk is longer than its size");
    }
    const taken = this.lines.take(bytes);
    const line = this.lines.completed;
    if (line === undefined) return taken;
    if (this.awaited === "trailer" && line !== "") {
      // Trailers stay in `lines` until their end, so that its limit is on them all.
      parseField(line);
      return taken;
    }
    if (this.awaited === "chunk-line") this.startChunk(line);
    else this.awaited = this.awaited === "trailer" ? "nothing" : "chunk-line";
    const checked = this.lines.flush();
    if (!this.dataOnly) pieces.push(checked);
    return taken;
  }

  private startChunk(line: string): void {
    this.remainingBytes = Number.parseInt(CHUNK_LINE.exec(line)?.[1] ?? "", 16);
    if (!Number.isSafeInteger(this.remainingBytes)) throw new Malformed("A chunk has no valid size line");
    this.awaited = this.remainingBytes > 0 ? "data" : "trailer";
  }
}
