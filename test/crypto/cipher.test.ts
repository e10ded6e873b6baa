import { createCipheriv } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { nodeCipher } from "../../shared/crypto/ciphers/node.ts";
import { loadOpensslCipher } from "../../shared/crypto/ciphers/openssl.ts";
import { loadSodiumCipher } from "../../shared/crypto/ciphers/sodium.ts";

const FAST = [["libsodium", loadSodiumCipher()]];
if (process.platform === "linux") FAST.push(["OpenSSL through koffi", loadOpensslCipher()]);

const key = Buffer.alloc(32, 7);
const header = Buffer.from("eleven long");

function seal(cipher, plain, pathId, packetNumber) {
  const packet = Buffer.concat([header], header.length + plain.length + 16);
  cipher.seal(packet, header.length, plain, pathId, packetNumber);
  return packet;
}

test.each(FAST)("%s gives the same bytes as Node's cipher, and each opens the other's", (_, createCipher) => {
  const plains = fc.uint8Array({ maxLength: 1445, size: "max" });
  fc.assert(
    fc.property(plains, fc.nat(15), fc.maxSafeNat(), (plain, pathId, number) => {
      const packet = seal(createCipher(key), plain, pathId, number);
      expect(packet.equals(seal(nodeCipher(key), plain, pathId, number))).toBe(true);
      for (const factory of [createCipher, nodeCipher]) {
        const opened = Buffer.alloc(plain.length);
        expect(factory(key).open(packet, header.length, opened, pathId, number)).toBe(true);
        expect(opened.equals(plain)).toBe(true);
      }
    }),
    { seed: 1 },
  );
});

describe.each([...FAST, ["Node's cipher", nodeCipher]])("with %s", (_, createCipher) => {
  const cipher = createCipher(key);
  const plain = Buffer.from("a short message");
  const opens = (packet, pathId = 3, number = 9) =>
    cipher.open(packet, header.length, Buffer.alloc(plain.length), pathId, number);

  test("the nonce is the path and then all 64 bits of the packet number, big-endian", () => {
    const oracle = createCipheriv("chacha20-poly1305", key, Buffer.from("000000030000010200000005", "hex"));
    oracle.setAAD(header);
    const expected = Buffer.concat([header, oracle.update(plain), oracle.final(), oracle.getAuthTag()]);
    expect(seal(cipher, plain, 3, 0x102_0000_0005)).toEqual(expected);
  });

  test("a change to any bit is a forgery, and opening leaves the packet as it was", () => {
    const packet = seal(cipher, plain, 3, 9);
    for (let bit = 0; bit < packet.length * 8; bit++) {
      packet[bit >> 3] ^= 1 << (bit & 7);
      expect(opens(packet)).toBe(false);
      packet[bit >> 3] ^= 1 << (bit & 7);
    }
    expect(opens(packet)).toBe(true);
    expect(packet).toEqual(seal(cipher, plain, 3, 9));
  });

  test("keys that are used in turn do not mix, and a wiped key opens nothing", () => {
    const otherKey = Buffer.alloc(32, 8);
    const other = createCipher(otherKey);
    const [ours, theirs] = [seal(cipher, plain, 3, 9), seal(other, plain, 3, 9)];
    const otherOpens = () => other.open(theirs, header.length, Buffer.alloc(plain.length), 3, 9);
    expect([opens(theirs), opens(ours), otherOpens()]).toEqual([false, true, true]);
    otherKey.fill(0);
    expect(otherOpens()).toBe(false);
  });

  test("a packet does not open on another path, under another number, or cut short", () => {
    const packet = seal(cipher, plain, 3, 9);
    expect([opens(packet, 4), opens(packet, 3, 9 + 2 ** 32), opens(packet.subarray(0, 12))]).not.toContain(true);
  });
});
