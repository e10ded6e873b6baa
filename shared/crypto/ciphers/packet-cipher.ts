import { writeUint32 } from "../../wire/header.ts";

/** A packet is its clear header, which is authenticated, then the ciphertext, then the tag. */
export interface PacketCipher {
  /** Fills `packet` behind its header. Its length is exactly headerBytes + plain.length + TAG_BYTES. */
  seal(packet: Uint8Array, headerBytes: number, plain: Uint8Array, pathId: number, packetNumber: number): void;
  /** Fills `plain`, which has exactly the right length, or returns false for a forgery. `packet` is not changed. */
  open(packet: Uint8Array, headerBytes: number, plain: Uint8Array, pathId: number, packetNumber: number): boolean;
  /** Call once the key has been wiped, in case the library below still has what it last used. */
  forget?(): void;
}

/** A cipher keeps no copy of its key, so that the owner can wipe it. */
export type CipherFactory = (key: Uint8Array) => PacketCipher;

const nonce = new Uint8Array(new ArrayBuffer(12));

/** Packet numbers repeat across paths, so the path is part of the nonce. Valid until the next call. */
export function nonceFor(pathId: number, packetNumber: number): Uint8Array {
  writeUint32(nonce, 0, pathId);
  writeUint32(nonce, 4, Math.floor(packetNumber / 2 ** 32));
  writeUint32(nonce, 8, packetNumber);
  return nonce;
}
