import { createHmac } from "node:crypto";
import fc from "fast-check";
import Noise from "noise-handshake";
import { describe, expect, test, vi } from "vitest";
import { Initiator, inspectInit, respond, verifyInit } from "../../shared/crypto/handshake.ts";
import { generateKey, keyIdOf } from "../../shared/crypto/keys.ts";
import { fuzz } from "../support/fuzz.ts";

const key = generateKey();
const hello = { previousTunnelId: 0xdeadbeef, features: 0x80000005 };
const welcome = { tunnelId: 0x01020304, knowsPrevious: true, observed: { host: "::1", port: 0x1234 }, features: 6 };
const welcomeBytes = Buffer.from("01 00 01 01020304 03 3a3a31 1234 00000006".replaceAll(" ", ""), "hex");
const hex = (bytes) => Buffer.from(bytes).toString("hex");

// A second implementation: docs/internals/protocol.md on top of the noise-handshake package.
const hmac = (secret, message) => createHmac("blake2b512", secret).update(message).digest();

function peer(isInitiator) {
  const noise = new Noise("NNpsk0", isInitiator, undefined, { psk: Buffer.from(key) });
  noise.initialise(Buffer.from("plait"));
  return noise;
}

function prefix(type, length) {
  return Buffer.of(type << 6, length >> 8, length & 0xff);
}

function initOf(message) {
  const body = Buffer.concat([prefix(1, 27 + message.length), hmac(key, "plait key id").subarray(0, 8), message]);
  return Buffer.concat([body, hmac(hmac(key, "plait init mac").subarray(0, 32), body).subarray(0, 16)]);
}

function answerAsPeer(initiator, payload) {
  const noise = peer(false);
  const received = noise.recv(Buffer.from(initiator.packet.subarray(11, -16)));
  const message = noise.send(payload);
  return { noise, received, result: initiator.receive(Buffer.concat([prefix(2, 3 + message.length), message])) };
}

function helloOf(versions, length = 325) {
  return Buffer.concat([Buffer.from(versions), Buffer.from("deadbeef80000005", "hex")], length);
}

describe("against noise-handshake", () => {
  test("our initiator agrees on both payloads and both keys", () => {
    const { noise, received, result } = answerAsPeer(new Initiator(key, hello), welcomeBytes);
    expect(hex(received)).toBe(hex(helloOf([1, 1])));
    expect(result.welcome).toEqual(welcome);
    expect([hex(result.keys.send), hex(result.keys.receive)]).toEqual([hex(noise.rx), hex(noise.tx)]);
  });

  test("a welcome that ends before its features, as the first release's does, names none", () => {
    const { result } = answerAsPeer(new Initiator(key, hello), welcomeBytes.subarray(0, -4));
    expect(result.welcome).toEqual({ ...welcome, features: 0 });
  });

  test("our responder agrees on both payloads and both keys", () => {
    const noise = peer(true);
    const answer = vi.fn(() => welcome);
    const { reply, keys } = respond(initOf(noise.send(helloOf([1, 1]))), key, answer);
    expect(answer).toHaveBeenCalledWith(hello);
    expect(hex(reply.subarray(0, 3))).toBe(hex(prefix(2, reply.length)));
    expect(hex(noise.recv(Buffer.from(reply.subarray(3))))).toBe(hex(welcomeBytes));
    expect([hex(keys.send), hex(keys.receive)]).toEqual([hex(noise.rx), hex(noise.tx)]);
  });
});

describe("a later release", () => {
  test("is served if it also speaks version 1, whatever it adds to its hello", () => {
    const payload = helloOf([1, 3], 600).fill(0xff, 10);
    const answer = vi.fn(() => welcome);
    respond(initOf(peer(true).send(payload)), key, answer);
    expect(answer).toHaveBeenCalledWith(hello);
  });

  test("is told our version if it does not", () => {
    const noise = peer(true);
    const { reply } = respond(initOf(noise.send(helloOf([2, 3]))), key, () => expect.unreachable());
    expect([...noise.recv(Buffer.from(reply.subarray(3))).subarray(0, 2)]).toEqual([1, 1]);
  });

  test("may add fields to its welcome, refuse for a new reason, or name another version", () => {
    const read = (payload) => answerAsPeer(new Initiator(key, hello), payload).result.welcome;
    expect(read(Buffer.concat([welcomeBytes, Buffer.from("more")]))).toEqual(welcome);
    expect(read(Buffer.from(welcomeBytes).fill(99, 1, 2)).refusal).toBe("busy");
    expect(read(Buffer.of(2)).refusal).toBe("version");
  });
});

test("the longest welcome arrives whole, in a reply no larger than the init", () => {
  const initiator = new Initiator(key, hello);
  const longest = {
    ...welcome,
    refusal: "tunnel-limit",
    observed: { host: "ffff:ffff:ffff:ffff:ffff:ffff:255.255.255.255%fifteen-letters", port: 65535 },
    redirect: { host: "h".repeat(255), port: 7444 },
  };
  const { reply } = respond(initiator.packet, key, () => longest);
  expect(reply.length).toBeLessThanOrEqual(initiator.packet.length);
  expect(initiator.receive(reply).welcome).toEqual(longest);
});

test("an init names its key, and only copies of it share its fingerprint", () => {
  const { packet } = new Initiator(key, hello);
  expect(inspectInit(packet).keyId).toBe(keyIdOf(key));
  expect(inspectInit(Buffer.from(packet))).toEqual(inspectInit(packet));
  expect(inspectInit(new Initiator(key, hello).packet).fingerprint).not.toBe(inspectInit(packet).fingerprint);
});

test("a replayed init yields new keys", () => {
  const { packet } = new Initiator(key, hello);
  const [first, second] = [1, 2].map(() => respond(packet, key, () => welcome).keys);
  expect(hex(first.send)).not.toBe(hex(second.send));
});

function* damaged(packet) {
  for (let at = 0; at < packet.length; at++) {
    yield packet.subarray(0, at);
    yield packet.map((byte, i) => (i === at ? byte ^ (1 << (at % 8)) : byte));
  }
}

test("an init that is damaged, unpadded or under another key gets no answer", () => {
  const { packet } = new Initiator(key, hello);
  const unpadded = initOf(peer(true).send(helloOf([1, 1], 6)));
  for (const bad of [...damaged(packet), unpadded, new Initiator(generateKey(), hello).packet]) {
    expect(verifyInit(bad, key)).toBe(false);
    expect(respond(bad, key, () => welcome)).toBeUndefined();
  }
});

test("a damaged reply, a low-order point or another init's reply leaves the initiator usable", () => {
  const initiator = new Initiator(key, hello);
  const { reply, keys } = respond(initiator.packet, key, () => welcome);
  const stray = respond(new Initiator(key, hello).packet, key, () => welcome).reply;
  for (const bad of [...damaged(reply), reply.slice().fill(0, 3, 35), stray]) {
    expect(initiator.receive(bad)).toBeUndefined();
  }
  for (let i = 0; i < 2; i++) expect(hex(initiator.receive(reply).keys.receive)).toBe(hex(keys.send));
});

test("no payload from a holder of the key makes either end throw", () => {
  fuzz(
    fc.property(fc.uint8Array({ maxLength: 40 }), (bytes) => {
      const payload = Buffer.concat([Buffer.of(1), bytes]);
      const { result } = answerAsPeer(new Initiator(key, hello), payload);
      if (payload.length < 10) expect(result).toBeUndefined();
      expect(respond(initOf(peer(true).send(Buffer.concat([bytes], 325))), key, () => welcome)).toBeDefined();
      expect(respond(initOf(Buffer.concat([bytes], 373)), key, () => welcome)).toBeUndefined();
    }),
    50,
  );
});
