/** How FALCON's JSON files hold arrays of numbers: 32-bit little-endian floats, then their checksum, in base64. */
import { createHash } from "node:crypto";

const CHECKSUM_BYTES = 4;

export function encodeFloats(values: Float32Array): string {
  const bytes = Buffer.alloc(values.byteLength);
  for (let i = 0; i < values.length; i++) bytes.writeFloatLE(values[i], 4 * i);
  return Buffer.concat([bytes, checksumOf(bytes)]).toString("base64");
}

/** Without the checksum, a flipped bit would pass for a slightly different weight, or a wildly different one. */
export function decodeFloats(text: unknown): Float32Array {
  if (typeof text !== "string") throw new Error("numbers are missing");
  const stored = Buffer.from(text, "base64");
  const bytes = stored.subarray(0, -CHECKSUM_BYTES);
  if (bytes.length % 4 !== 0 || !checksumOf(bytes).equals(stored.subarray(bytes.length))) {
    throw new Error("a checksum is wrong");
  }
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const values = new Float32Array(bytes.length / 4);
  for (let i = 0; i < values.length; i++) values[i] = view.getFloat32(4 * i, true);
  return values;
}

function checksumOf(bytes: Buffer): Buffer {
  return createHash("sha256").update(bytes).digest().subarray(0, CHECKSUM_BYTES);
}
