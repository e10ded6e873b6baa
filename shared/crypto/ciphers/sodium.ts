import { createRequire } from "node:module";
import { type CipherFactory, nonceFor } from "./packet-cipher.ts";

type Bytes = Uint8Array;
interface Sodium {
  crypto_aead_chacha20poly1305_ietf_encrypt(
    out: Bytes,
    plain: Bytes,
    ad: Bytes,
    _: null,
    nonce: Bytes,
    key: Bytes,
  ): void;
  /** Throws on a forgery. */
  crypto_aead_chacha20poly1305_ietf_decrypt(out: Bytes, _: null, box: Bytes, ad: Bytes, nonce: Bytes, key: Bytes): void;
}

export function loadSodiumCipher(): CipherFactory | undefined {
  let sodium: Sodium;
  try {
    sodium = createRequire(import.meta.url)("sodium-native");
  } catch {
    return undefined;
  }
  const encrypt = sodium.crypto_aead_chacha20poly1305_ietf_encrypt;
  const decrypt = sodium.crypto_aead_chacha20poly1305_ietf_decrypt;
  return (key) => ({
    seal(packet, headerBytes, plain, pathId, packetNumber) {
      const header = packet.subarray(0, headerBytes);
      encrypt(packet.subarray(headerBytes), plain, header, null, nonceFor(pathId, packetNumber), key);
    },
    open(packet, headerBytes, plain, pathId, packetNumber) {
      const header = packet.subarray(0, headerBytes);
      try {
        decrypt(plain, null, packet.subarray(headerBytes), header, nonceFor(pathId, packetNumber), key);
        return true;
      } catch {
        return false;
      }
    },
  });
}
