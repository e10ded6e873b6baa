import { createHmac, randomBytes } from "node:crypto";
import { UsageError } from "../support/errors.ts";
import { KEY_ID_BYTES } from "../wire/handshake.ts";

export const KEY_BYTES = 32;

/** One end's packet keys. Its `send` is the other end's `receive`. */
export interface SessionKeys {
  send: Uint8Array;
  receive: Uint8Array;
}

/** HMAC-BLAKE2b, 64 bytes: the one keyed hash behind the handshake and every derived key. */
export function keyedHash(key: Uint8Array, ...message: (Uint8Array | string)[]): Buffer {
  return message.reduce((hmac, part) => hmac.update(part), createHmac("blake2b512", key)).digest();
}

/** The collector frees memory without clearing it, and only once nothing refers to it. */
export function wipe(...secrets: Uint8Array[]): void {
  for (const secret of secrets) secret.fill(0);
}

/** Each label gives a secret that tells nothing of the key or of any other label's. */
export function deriveSecret(key: Uint8Array, label: string): Uint8Array {
  return keyedHash(key, `plait ${label}`).subarray(0, KEY_BYTES);
}

/** One way only: a stolen key does not open the packets of earlier epochs. */
export function nextKey(key: Uint8Array): Uint8Array {
  return deriveSecret(key, "next key");
}

/** The public name of a user's key, in hex. It tells the remote proxy which key to try. */
export function keyIdOf(key: Uint8Array): string {
  return Buffer.from(deriveSecret(key, "key id").subarray(0, KEY_ID_BYTES)).toString("hex");
}

export function generateKey(): Uint8Array {
  return randomBytes(KEY_BYTES);
}

/** Hex, which survives any shell, URL or config file unquoted, and which a double click selects whole. */
export function formatKey(key: Uint8Array): string {
  return Buffer.from(key).toString("hex");
}

const ASSIGNMENT = /^(?:(?:export|set)\s+|\$env:)?PLAIT_KEY\s*=/i;
/** Blanks, quotes, and the invisible characters that editors and chat programs add. */
const WRAPPING = /[\s"'`\u2018\u2019\u201c\u201d\p{Cf}]/gu;

/**
 * Reads a key in hex or base64, as people save and paste it: with comment lines, quotes, line breaks or
 * `PLAIT_KEY=` around it. The error never quotes the text, which may be nearly a key.
 */
export function parseKey(text: string): Uint8Array {
  const lines = text.split(/[\r\n]+/).map((line) => line.replace(/#.*/, "").trim());
  const key = lines.map((line) => line.replace(ASSIGNMENT, "").replace(WRAPPING, "")).join("");
  if (/^[0-9a-f]{64}$/i.test(key)) return Buffer.from(key, "hex");
  // A hex key cut short must not pass for base64.
  const isHex = /^[0-9a-f]*$/i.test(key);
  if (!isHex && /^[\w+/-]{43}=?$/.test(key)) return Buffer.from(key, "base64");
  throw new UsageError(`${faultOf(key, isHex)}. A key is the 64 hex digits that "plait keygen" prints.`);
}

function faultOf(key: string, isHex: boolean): string {
  if (key === "") return "the key is empty";
  if (/^plait:/i.test(key)) return 'this is an invite, not a key: give it to "plait join"';
  return isHex ? `the key has ${key.length} digits` : "the key has characters that are not hex digits";
}
