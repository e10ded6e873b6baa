import { expect, test } from "vitest";
import { nullCipher } from "../../simulator/null-cipher.ts";
import { simulate } from "../../simulator/simulate.ts";

const LINK = { rateMbps: 10, delayMs: 20 };
const call = (workload, network = {}, options = {}) =>
  simulate({ links: [LINK], ...network }, { workload: { kind: "call", seconds: 4, ...workload }, ...options });

test("a call's datagrams take the round trip, and are late past their deadline", () => {
  const { figures, wireBytes, goodputMbps } = call({});
  expect(goodputMbps).toHaveLength(40);
  expect(figures).toMatchObject({ count: 4 * (121 - 60), latePercent: 0, lostPercent: 0 });
  expect(figures.medianMs).toBeGreaterThan(40);
  expect(figures.p99Ms).toBeLessThan(60);
  expect(figures.wire).toBe(wireBytes / (2 * 4 * 121 * 1000));
  expect(call({ deadlineMs: 40 }).figures).toMatchObject({ latePercent: 100, lostPercent: 0 });
});

test("datagrams that never come back are lost, and late under any deadline", () => {
  const events = [{ atMs: 3000, kind: "outage", link: 0, forMs: 5000 }];
  const { figures } = call({ deadlineMs: 60_000 }, { events });
  expect(figures.lostPercent).toBeCloseTo(50, -0.7);
  expect([figures.latePercent, figures.p99Ms]).toEqual([figures.lostPercent, 10_000]);
});

test.each([
  ["busy-call", 10],
  ["upload-call", 4],
])("%s runs the call beside a transfer on the lane of %d Mbit/s", (kind, rateMbps) => {
  const { figures } = call({ kind }, { links: [{ ...LINK, up: { rateMbps: 4 } }] });
  expect(figures.share).toBeCloseTo(figures.mbps / rateMbps, 6);
  expect(figures.mbps).toBeGreaterThan(rateMbps / 3);
  // The call's own megabit is no part of the transfer.
  expect(figures.mbps).toBeLessThan(rateMbps - 1);
  expect(figures.count).toBe(4 * (121 - 60));
});

test("a wrong byte in a datagram fails the run", () => {
  const cipher = (key) => ({
    ...nullCipher(key),
    open(packet, headerBytes, plain, ...nonce) {
      const opened = nullCipher(key).open(packet, headerBytes, plain, ...nonce);
      if (nonce[1] > 200 && packet.length > 1000) plain[500] ^= 1;
      return opened;
    },
  });
  expect(() => call({}, {}, { cipher })).toThrow("the call has wrong bytes");
});
