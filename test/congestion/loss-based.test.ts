import { describe, expect, test } from "vitest";
import { ctcp } from "../../shared/congestion/ctcp.ts";
import { olia, oliaWith } from "../../shared/congestion/olia.ts";

/** One controller, on a path whose window is in full use. Each event is about a packet sent after the one before. */
function flow(factory, fields = {}) {
  const path = { packetBytes: 1000, inflightBytes: 1e9, rttMs: 100, rttDeviationMs: 0, minRttMs: 50, ...fields };
  const controller = factory(path);
  let now = 0;
  return {
    path,
    controller,
    packets: () => controller.windowBytes / 1000,
    ack: (packets = 1, rttMs = path.rttMs) =>
      controller.onAck({ ackedBytes: 1000 * packets, sentAt: ++now, now, rttMs }),
    lose: () => controller.onLoss(1000, ++now, now),
  };
}

describe.each([
  ["ctcp", ctcp],
  ["olia", olia],
])("%s", (_, algorithm) => {
  test("doubles its window each round trip at first, paced at twice window over RTT", () => {
    const { ack, packets, controller } = flow(algorithm());
    ack(10);
    expect([packets(), controller.rateBytesPerMs, controller.pacingBytesPerMs]).toEqual([20, 200, 400]);
  });

  test("does not grow a window that is hardly used", () => {
    const { ack, packets } = flow(algorithm(), { inflightBytes: 2000 });
    for (let i = 0; i < 100; i++) ack();
    expect(packets()).toBe(10);
  });

  test("backs off once for all the losses of one flight, and never below two packets", () => {
    const { controller, packets } = flow(algorithm());
    for (let sentAt = 1; sentAt < 9; sentAt++) controller.onLoss(1000, sentAt, 100 + sentAt);
    expect(packets()).toBe(5);
    for (let sentAt = 200; sentAt < 210; sentAt++) controller.onLoss(1000, sentAt, sentAt);
    expect(packets()).toBe(2);
  });

  test("alone, adds one packet each round trip after a loss", () => {
    const { ack, lose, packets } = flow(algorithm());
    ack(30);
    lose();
    ack(20);
    expect(packets()).toBeCloseTo(21);
  });

  test("after an outage, slow-starts from ten packets to half its old window", () => {
    const { ack, lose, packets, controller } = flow(algorithm());
    ack(150);
    lose();
    controller.onRejoin(10);
    expect(packets()).toBe(10);
    for (let i = 0; i < 31; i++) ack();
    expect(packets()).toBeCloseTo(40 + 1 / 40);
  });
});

describe("ctcp", () => {
  test.each([
    [80, 25],
    [400, 20],
    [52, 40],
  ])("a loss at %d ms over a 50 ms path takes 40 packets to %d", (rttMs, expected) => {
    const { ack, lose, packets } = flow(ctcp(), { rttMs });
    ack(30);
    lose();
    expect(packets()).toBe(expected);
  });

  test("judges the queue by the lowest RTT of the last round trip", () => {
    const windowAfter = (laterAcks) => {
      const { ack, lose, packets } = flow(ctcp());
      ack(30, 62.5);
      for (let i = 0; i < laterAcks; i++) ack(0);
      lose();
      return packets();
    };
    expect([windowAfter(60), windowAfter(110)]).toEqual([32, 20]);
  });

  test("ignores 10% loss without a queue, but yields to 50%", () => {
    const windowAfter = (ackedForEachLoss) => {
      const { ack, lose, packets } = flow(ctcp(), { rttMs: 50 });
      for (let i = 0; i < 200; i++) {
        ack(ackedForEachLoss);
        lose();
      }
      return packets();
    };
    expect([windowAfter(9), windowAfter(1)]).toEqual([1810, 2]);
  });
});

describe("olia", () => {
  /** Windows of 20 and 10 packets, out of slow start, with ℓ at 30 and 10 packets. */
  function pair(largeRttMs, smallRttMs) {
    const factory = olia();
    const [large, small] = [largeRttMs, smallRttMs].map((rttMs) => flow(factory, { rttMs }));
    large.ack(30);
    small.ack(10);
    large.lose();
    small.lose();
    return { large, small };
  }

  function growth({ ack, packets }) {
    const before = packets();
    ack();
    return packets() - before;
  }

  test("can back off by another factor", () => {
    const { lose, packets } = flow(oliaWith(0.85)());
    lose();
    expect(packets()).toBe(8.5);
  });

  test("couples the increase when the best path already has the largest window", () => {
    // Σ w/rtt = 20/50 + 10/100 = 0.5, and α = 0.
    expect(growth(pair(50, 100).large)).toBeCloseTo(20 / 50 ** 2 / 0.25, 9);
    expect(growth(pair(50, 100).small)).toBeCloseTo(10 / 100 ** 2 / 0.25, 9);
  });

  test("moves window from the largest path to a better one", () => {
    // Σ w/rtt = 20/100 + 10/20 = 0.7, and α = ∓1/2, as 10/20² is above 30/100².
    expect(growth(pair(100, 20).large)).toBeCloseTo(20 / 100 ** 2 / 0.49 - 0.5 / 20, 9);
    expect(growth(pair(100, 20).small)).toBeCloseTo(10 / 20 ** 2 / 0.49 + 0.5 / 10, 9);
  });

  test("a path that has gone, or fallen silent, no longer slows the other", () => {
    const removed = pair(50, 100);
    removed.large.controller.release();
    expect(growth(removed.small)).toBeCloseTo(1 / 10, 9);
    const { small } = pair(50, 100);
    small.controller.onAck({ ackedBytes: 1000, sentAt: 4900, now: 5000 });
    expect(small.packets()).toBeCloseTo(10.1, 9);
  });

  test("a path that carries only probes no longer slows the other", () => {
    const { large, small } = pair(50, 100);
    large.path.inflightBytes = 0;
    large.controller.onAck({ ackedBytes: 60, sentAt: 4940, now: 4990 });
    small.controller.onAck({ ackedBytes: 1000, sentAt: 4900, now: 5000 });
    expect(small.packets()).toBeCloseTo(10.1, 9);
  });
});
