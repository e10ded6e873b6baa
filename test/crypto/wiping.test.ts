import { expect, test, vi } from "vitest";
import { generateKey } from "../../shared/crypto/keys.ts";
import { accept, initiate } from "../../shared/crypto/noise.ts";

/** Every X25519 secret, and every keyed hash that comes of one. */
const secrets = vi.hoisted(() => new Set());
vi.mock("node:crypto", async (original) => {
  const crypto = await original();
  const isSecret = (bytes) => [...secrets].some(({ buffer }) => buffer === bytes.buffer);
  const noted = (bytes) => secrets.add(bytes) && bytes;
  return {
    ...crypto,
    diffieHellman: (options) => noted(crypto.diffieHellman(options)),
    createHmac(algorithm, key) {
      const [real, inputs] = [crypto.createHmac(algorithm, key), [key]];
      const hmac = {
        update: (part) => inputs.push(part) && real.update(part) && hmac,
        digest: () => (inputs.some(isSecret) ? noted(real.digest()) : real.digest()),
      };
      return hmac;
    },
  };
});

test("a handshake leaves nothing of its X25519 secret in memory but the packet keys", () => {
  const [key, none] = [generateKey(), new Uint8Array(0)];
  const initiation = initiate(key, none, none);
  const response = accept(key, none, initiation.message);
  const { keys } = initiation.finish(response.reply(none));
  const left = [...secrets].filter((bytes) => bytes.some((byte) => byte !== 0));
  const hex = (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, 32).toString("hex");
  expect(secrets.size).toBeGreaterThan(10);
  expect(left.map(hex).sort()).toEqual([keys.send, keys.receive, keys.send, keys.receive].map(hex).sort());
});
