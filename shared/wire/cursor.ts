import { readUint32, writeUint32 } from "./header.ts";

/** The peer broke the protocol. The message says how, and holds none of the peer's text. */
export class ProtocolError extends Error {}

const VARINT_MAX_BYTES = 8;
const EMPTY = new Uint8Array(0);
const encoder = new TextEncoder();
const decoder = new TextDecoder();
let lastText = { text: "", bytes: EMPTY };

export function varintBytes(value: number): number {
  let bytes = 1;
  for (let limit = 0x80; value >= limit; limit *= 0x80) bytes++;
  return bytes;
}

/** Reads big-endian fields in order, and throws ProtocolError rather than read past the end. */
export class Reader {
  offset = 0;
  private end: number;

  constructor(public source: Uint8Array = EMPTY) {
    this.end = source.length;
  }

  /** Points the reader at other bytes, which saves an allocation for each packet. */
  over(source: Uint8Array, start: number, end: number): this {
    this.source = source;
    this.offset = start;
    this.end = end;
    return this;
  }

  get remaining(): number {
    return this.end - this.offset;
  }

  u8(): number {
    return this.source[this.skip(1)];
  }

  u16(): number {
    const at = this.skip(2);
    return (this.source[at] << 8) | this.source[at + 1];
  }

  u32(): number {
    return readUint32(this.source, this.skip(4));
  }

  /** Unsigned LEB128, below 2^53. */
  varint(): number {
    let value = 0;
    for (let i = 0, scale = 1; i < VARINT_MAX_BYTES; i++, scale *= 0x80) {
      const byte = this.u8();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    throw new ProtocolError("a number is too large");
  }

  /** A view into the source, not a copy. */
  bytes(length: number): Uint8Array {
    const at = this.skip(length);
    return this.source.subarray(at, at + length);
  }

  /** UTF-8 behind a one-byte length. */
  text(): string {
    return decoder.decode(this.bytes(this.u8()));
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    if (length > this.remaining) throw new ProtocolError("a frame is cut short");
    this.offset += length;
    return this.offset - length;
  }
}

/** Writes what Reader reads. The caller checks `room` first. */
export class Writer {
  offset = 0;
  private end: number;

  constructor(public target: Uint8Array = EMPTY) {
    this.end = target.length;
  }

  over(target: Uint8Array, start: number, end: number): this {
    this.target = target;
    this.offset = start;
    this.end = end;
    return this;
  }

  get room(): number {
    return this.end - this.offset;
  }

  u8(value: number): this {
    this.target[this.offset++] = value;
    return this;
  }

  u16(value: number): this {
    return this.u8(value >> 8).u8(value);
  }

  u32(value: number): this {
    writeUint32(this.target, this.offset, value);
    this.offset += 4;
    return this;
  }

  varint(value: number): this {
    let rest = value;
    // A bitwise OR keeps the low bits of any safe integer, and costs far less than a remainder.
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.u8(rest | 0x80);
    return this.u8(rest);
  }

  bytes(bytes: Uint8Array): this {
    this.target.set(bytes, this.offset);
    this.offset += bytes.length;
    return this;
  }

  zeros(count: number): this {
    this.target.fill(0, this.offset, this.offset + count);
    this.offset += count;
    return this;
  }

  /** Cut at 255 bytes. */
  text(text: string): this {
    // Each datagram names a host, mostly the one that the last did.
    if (text !== lastText.text) lastText = { text, bytes: encoder.encode(text).subarray(0, 255) };
    return this.u8(lastText.bytes.length).bytes(lastText.bytes);
  }

  /** A view of all that has been written. */
  written(): Uint8Array {
    return this.target.subarray(0, this.offset);
  }
}
