import fc from "fast-check";
import { expect, test } from "vitest";
import { deriveSecret, formatKey, generateKey, keyIdOf, nextKey, parseKey } from "../../shared/crypto/keys.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { fuzz } from "../support/fuzz.ts";

const key = Buffer.from(Array.from({ length: 32 }, (_, i) => i));
const hex = formatKey(key);

test("derived keys match the vectors in docs/internals/protocol.md, which Python's hmac module gave", () => {
  expect(keyIdOf(key)).toBe("4f0275d5bfe22f4b");
  expect(formatKey(nextKey(key))).toBe("0384c63d55641ccad7524f44482255c515b14f6c1841bfdb97740592b0d600c6");
  expect(formatKey(deriveSecret(key, "init mac"))).toBe(
    "4414dd842c4d11393488bb9df0248a27a653f14faf7adee867e4b54f6bd04d1f",
  );
});

test("new keys differ, and read back as they were printed", () => {
  const fresh = generateKey();
  expect(fresh).not.toEqual(generateKey());
  expect(parseKey(formatKey(fresh))).toEqual(fresh);
});

test.each([
  ["a byte-order mark and CRLF", `\ufeff${hex}\r\n`],
  ["capitals and stray spaces", `  ${hex.toUpperCase()}\t`],
  ["curly quotes and a zero-width space", `\u201c${hex}\u200b\u201d`],
  ["a line break in the middle", `${hex.slice(0, 40)}\n${hex.slice(40)}`],
  ["comments", `# my server\n${hex} # laptop\n`],
  ["a shell assignment", `export PLAIT_KEY='${hex}'`],
  ["base64", `${key.toString("base64")}\n`],
  ["base64url", key.toString("base64url")],
])("a key is read with %s", (_, text) => {
  expect(parseKey(text)).toEqual(key);
});

test.each([
  ["\n", /empty/],
  [hex.slice(0, 43), /has 43 digits/],
  [`${hex}\n${hex}`, /has 128 digits/],
  [`${hex.slice(1)}z`, /not hex digits/],
  [`plait://${hex}@example.org`, /plait join/],
])("a bad key is refused with its fault, and is not quoted (%#)", (text, fault) => {
  expect(() => parseKey(text)).toThrow(fault);
  expect(() => parseKey(text)).not.toThrow(hex.slice(10, 18));
});

test("any text gives 32 bytes or a usage error", () => {
  const texts = fc.oneof(fc.string({ unit: "binary" }), fc.base64String({ minLength: 40, maxLength: 48 }));
  fuzz(
    fc.property(texts, (text) => {
      try {
        return parseKey(text).length === 32;
      } catch (error) {
        return error instanceof UsageError;
      }
    }),
    500,
  );
});
