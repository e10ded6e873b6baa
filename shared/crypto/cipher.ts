/** Packet protection: ChaCha20-Poly1305 (RFC 8439), by a native library where one loads. All give the same bytes. */
import { nodeCipher } from "./ciphers/node.ts";
import { loadOpensslCipher } from "./ciphers/openssl.ts";
import type { CipherFactory } from "./ciphers/packet-cipher.ts";
import { loadSodiumCipher } from "./ciphers/sodium.ts";

export type { CipherFactory, PacketCipher } from "./ciphers/packet-cipher.ts";

const fastCipher = loadOpensslCipher() ?? loadSodiumCipher();

export const hasFastCipher = fastCipher !== undefined;
export const createCipher: CipherFactory = fastCipher ?? nodeCipher;
