/** Always there, and several times slower than the others: it makes a cipher object and four buffers for each packet. */
import { createCipheriv, createDecipheriv } from "node:crypto";
import { TAG_BYTES } from "../../wire/header.ts";
import { type CipherFactory, nonceFor } from "./packet-cipher.ts";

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
