import { describe, expect, test } from "vitest";
import { Conversation } from "../../simulator/workloads/conversation.ts";
import { DIRECTIONS, LTE, mbps, tunnelOver, WIFI } from "./support.ts";

const MINUTE_MS = 60_000;
const SLOW = [WIFI, LTE].map((link) => ({ ...link, rateMbps: 1 }));

test("with the first link dead from the start, another is used without waiting for a timeout", () => {
  const { complete, pathOver } = tunnelOver([{ ...WIFI, loss: 1 }, LTE]);
  expect(complete(1000)).toBeLessThanOrEqual(tunnelOver([LTE]).complete(1000) + 10);
  expect([pathOver(0).state, pathOver(1).state]).toEqual([expect.stringMatching(/probing|silent/), "active"]);
});

test("with no link at the start, a stream waits for the first", () => {
  const { sim, transfer } = tunnelOver([{ ...WIFI, absent: true }]);
  const receiver = transfer(1000);
  sim.runFor(5000);
  sim.apply({ kind: "add-path", link: 0 });
  expect(sim.runUntil(() => receiver.ended)).toBeLessThan(100);
});

test("the long round trip of a stall does not delay the move to a new socket", () => {
  // Five packets pass as a stall of 3 s ends, and the link is back half a second later.
  const msFrom = (first, count) => Array.from({ length: count }, (_, i) => first + i);
  const trace = [...msFrom(1, 2000), ...msFrom(5000, 5), ...msFrom(5500, 20_000)];
  const { sim, transfer, riseOver } = tunnelOver([{ ...WIFI, down: { trace } }]);
  const receiver = transfer(Infinity);
  sim.runFor(5200);
  sim.apply({ kind: "new-socket", link: 0 });
  sim.runFor(2300);
  const bytes = riseOver(500, () => receiver.receivedBytes);
  expect(mbps(bytes, 500)).toBeGreaterThan(5);
});

describe.each(DIRECTIONS)("going %s", (direction) => {
  const sending = direction === "up" ? "local" : "remote";

  test.each([undefined, "up", "down"])("a link that goes silent (%s) pauses a transfer only briefly", (silent) => {
    const { sim, transfer, pathOver } = tunnelOver();
    const receiver = transfer(Infinity, direction);
    sim.runFor(2000);
    let [lastAt, longestMs] = [sim.now, 0];
    receiver.onReceived = () => {
      longestMs = Math.max(longestMs, sim.now - lastAt);
      lastAt = sim.now;
    };
    sim.apply({ kind: "outage", link: 0, forMs: 3000, direction: silent });
    sim.runFor(2900);
    expect(Math.max(longestMs, sim.now - lastAt)).toBeLessThan(400);
    expect(pathOver(0, sending).state).toBe("silent");
  });

  test("a link that flaps 50 times is used again within 2 s each time, and nothing piles up", () => {
    const { sim, pair, transfer, snapshot } = tunnelOver(SLOW);
    const receiver = transfer(Infinity, direction);
    const { counters } = sim.links[0][direction];
    for (let flap = 0; flap < 50; flap++) {
      const forMs = [150, 700, 3000][flap % 3];
      sim.runFor(300);
      sim.apply({ kind: "outage", link: 0, forMs });
      sim.runFor(forMs);
      const before = counters.offeredBytes;
      sim.runUntil(() => counters.offeredBytes > before + 20_000, 2000);
    }
    receiver.stream.reset("aborted");
    sim.runFor(3000);
    expect(pair.closings).toEqual([]);
    for (const role of ["local", "remote"]) {
      const quiet = { state: "active", inflightBytes: 0 };
      expect(snapshot(role)).toMatchObject({ streams: 0, bufferedBytes: 0, paths: [quiet, quiet] });
    }
  });

  test("a link that died and came back while the tunnel was idle is used within 2 s of the next transfer", () => {
    const { sim, transfer, complete } = tunnelOver(SLOW);
    complete(1000, direction);
    sim.apply({ kind: "outage", link: 0, forMs: 3 * MINUTE_MS });
    sim.runFor(3 * MINUTE_MS);
    const { counters } = sim.links[0][direction];
    const before = counters.offeredBytes;
    transfer(Infinity, direction);
    expect(sim.runUntil(() => counters.offeredBytes > before + 20_000)).toBeLessThan(2000);
  });

  test("an interface that comes and goes 50 times is used each time, and leaves no path behind", () => {
    const { sim, transfer, snapshot } = tunnelOver(SLOW);
    const receiver = transfer(Infinity, direction);
    const { counters } = sim.links[0][direction];
    for (let flap = 0; flap < 50; flap++) {
      sim.apply({ kind: "remove-path", link: 0 });
      sim.runFor([0, 50, 400][flap % 3]);
      sim.apply({ kind: "add-path", link: 0 });
      const before = counters.offeredBytes;
      sim.runUntil(() => counters.offeredBytes > before + 20_000, 2000);
    }
    sim.runFor(1000);
    expect([snapshot("local").paths.length, snapshot("remote").paths.length]).toEqual([2, 2]);
    expect(receiver.resetReason).toBeUndefined();
  });

  test.each([
    { kind: "rebind", link: 0 },
    { kind: "rebind", link: 0, newAddress: true },
    { kind: "new-socket", link: 0 },
  ])("the only path carries on at full speed after %o", (event) => {
    const { sim, transfer, pathOver, riseOver } = tunnelOver([WIFI]);
    const receiver = transfer(Infinity, direction);
    sim.runFor(1000);
    sim.apply(event);
    sim.runFor(1500);
    expect(
      mbps(
        riseOver(1000, () => receiver.receivedBytes),
        1000,
      ),
    ).toBeGreaterThan(8);
    expect(pathOver(0, "remote").counters.migrations).toBe(1);
  });

  const absences = {
    "every link is down": ({ cutAll }, forMs) => cutAll(forMs),
    "every link is down and the NATs forget": ({ sim, cutAll }, forMs) => {
      cutAll(forMs);
      for (const link of [0, 1]) sim.apply({ kind: "rebind", link, newAddress: true });
    },
    "the laptop sleeps": ({ sim }, forMs) => sim.apply({ kind: "sleep", role: "local", forMs }),
    "the laptop sleeps and its clock stops": ({ sim }, forMs) =>
      sim.apply({ kind: "sleep", role: "local", forMs, clockStops: true }),
  };

  describe.each(Object.keys(absences))("when %s", (absence) => {
    test.each([3000, 5 * MINUTE_MS])("for %d ms, a transfer resumes within 1 s and ends whole", (forMs) => {
      const tunnel = tunnelOver();
      const receiver = tunnel.transfer(2_000_000, direction);
      tunnel.sim.runUntil(() => receiver.receivedBytes > 500_000);
      absences[absence](tunnel, forMs);
      tunnel.sim.runFor(forMs);
      const before = receiver.receivedBytes;
      tunnel.sim.runUntil(() => receiver.receivedBytes > before + 10_000, 1000);
      tunnel.sim.runUntil(() => receiver.ended, 3000);
      expect(receiver.receivedBytes).toBe(2_000_000);
    });

    test("for 5 minutes, an idle stream survives and works within 1 s", () => {
      const tunnel = tunnelOver();
      const conversation = new Conversation(tunnel.pair);
      // Just before a keepalive is due, so that the silence is as long as it can be.
      tunnel.sim.runFor(24_000);
      absences[absence](tunnel, 5 * MINUTE_MS);
      tunnel.sim.runFor(5 * MINUTE_MS);
      conversation.client.send(100);
      conversation.server.onReceived = (bytes) => conversation.server.send(bytes);
      expect(tunnel.sim.runUntil(() => conversation.client.receivedBytes === 100)).toBeLessThan(1000);
    });
  });
});

test("after a longer outage both ends give up, and streams are reset rather than ended", () => {
  const { sim, pair, cutAll } = tunnelOver();
  const { client, server } = new Conversation(pair);
  server.send(5_000_000).finish();
  sim.runFor(500);
  cutAll(7 * MINUTE_MS);
  sim.runFor(6 * MINUTE_MS);
  expect(pair.closings.map(({ reason }) => reason)).toEqual(["timed-out", "timed-out"]);
  expect([client.resetReason, server.resetReason, client.ended]).toEqual(["tunnel-lost", "tunnel-lost", false]);
  expect([pair.local.dueAt, pair.remote.dueAt]).toEqual([Infinity, Infinity]);
});
