/** Packet protection: ChaCha20-Poly1305 (RFC 8439), from libsodium if its addon loads and from OpenSSL otherwise. */
import { createCipheriv, createDecipheriv } from "node:crypto";
import { createRequire } from "node:module";
import { TAG_BYTES, writeUint32 } from "../wire/header.ts";

/** A packet is its clear header, which is authenticated, then the ciphertext, then the tag. */
export interface PacketCipher {
  /** Fills `packet` behind its header. Its length is exactly headerBytes + plain.length + TAG_BYTES. */
  seal(packet: Uint8Array, headerBytes: number, plain: Uint8Array, pathId: number, packetNumber: number): void;
  /** Fills `plain`, which has exactly the right length, or returns false for a forgery. `packet` is not changed. */
  open(packet: Uint8Array, headerBytes: number, plain: Uint8Array, pathId: number, packetNumber: number): boolean;
}

/** A cipher keeps no copy of its key, so that the owner can wipe it. */
export type CipherFactory = (key: Uint8Array) => PacketCipher;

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

const nonce = new Uint8Array(new ArrayBuffer(12));

/** Packet numbers repeat across paths, so the path is part of the nonce. Valid until the next call. */
function nonceFor(pathId: number, packetNumber: number): Uint8Array {
  writeUint32(nonce, 0, pathId);
  writeUint32(nonce, 4, Math.floor(packetNumber / 2 ** 32));
  writeUint32(nonce, 8, packetNumber);
  return nonce;
}

const ALGORITHM = "chacha20-poly1305";
const TAG_OPTION = { authTagLength: TAG_BYTES };

export const nodeCipher: CipherFactory = (key) => ({
  seal(packet, headerBytes, plain, pathId, packetNumber) {
    const cipher = createCipheriv(ALGORITHM, key, nonceFor(pathId, packetNumber), TAG_OPTION);
    cipher.setAAD(packet.subarray(0, headerBytes), { plaintextLength: plain.length });
    packet.set(cipher.update(plain), headerBytes);
    cipher.final();
    packet.set(cipher.getAuthTag(), headerBytes + plain.length);
  },
  open(packet, headerBytes, plain, pathId, packetNumber) {
    const tagAt = packet.length - TAG_BYTES;
    if (tagAt - headerBytes !== plain.length) return false;
    const decipher = createDecipheriv(ALGORITHM, key, nonceFor(pathId, packetNumber), TAG_OPTION);
    decipher.setAAD(packet.subarray(0, headerBytes), { plaintextLength: plain.length });
    decipher.setAuthTag(packet.subarray(tagAt));
    const unproven = decipher.update(packet.subarray(headerBytes, tagAt));
    try {
      decipher.final();
    } catch {
      return false;
    }
    plain.set(unproven);
    return true;
  },
});

function loadSodiumCipher(): CipherFactory | undefined {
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

const sodiumCipher = loadSodiumCipher();

export const cipherBackend: "sodium" | "node" = sodiumCipher ? "sodium" : "node";
export const createCipher: CipherFactory = sodiumCipher ?? nodeCipher;
