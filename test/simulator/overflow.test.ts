import { describe, expect, test } from "vitest";
import { Feature, OUR_FEATURES } from "../../shared/wire/features.ts";
import { scenarioNamed } from "../../simulator/scenarios.ts";
import { simulate } from "../../simulator/simulate.ts";
import { Conversation } from "../../simulator/workloads/conversation.ts";
import { DIRECTIONS, LTE, tunnelOver, WIFI } from "./support.ts";

const PAID = { ...LTE, overflow: true };
/** A resting link is pinged when the free one misses an acknowledgement. This is less than one packet of data. */
const PROBES_BYTES = 500;
const SEEDS = [1, 2, 3];
const bytesOf = ({ up, down }) => up.offeredBytes + down.offeredBytes;

/** With the second link as overflow. `paidShare` is its share of all bytes. */
function run({ links: [free, paid], events = [] }, workload, options = {}) {
  const { figures, links } = simulate({ links: [free, { ...paid, overflow: true }], events }, { workload, ...options });
  return { ...figures, paidShare: bytesOf(links[1]) / (bytesOf(links[0]) + bytesOf(links[1])) };
}

function overflowing(links = [WIFI, PAID], setup = {}) {
  const tunnel = tunnelOver(links, setup);
  tunnel.sim.runFor(1000);
  const carried = (link) => {
    const { sentBytes, receivedBytes } = tunnel.pathOver(link).counters;
    return sentBytes + receivedBytes;
  };
  const states = (link = 1) => ["local", "remote"].map((role) => tunnel.pathOver(link, role).state);
  return { ...tunnel, states, bytesOver: (durationMs, link = 1) => tunnel.riseOver(durationMs, () => carried(link)) };
}

describe.each(SEEDS)("with seed %i", (seed) => {
  test.each(["auto", "always"])("a stream that fits the free link stays on it under --protect %s", (protect) => {
    const { paidShare } = run(scenarioNamed("competing"), { kind: "stream" }, { seed, settings: { protect } });
    expect(paidShare).toBeLessThan(0.005);
  });

  test("a download fills both links", () => {
    expect(run(scenarioNamed("wifi-lte"), { kind: "bulk", seconds: 5 }, { seed }).share).toBeGreaterThan(0.92);
  });

  test("a call is carried through the free link's stalls, for a small part of its bytes", () => {
    const { latePercent, paidShare } = run(scenarioNamed("weak-wifi"), { kind: "call" }, { seed });
    expect(latePercent).toBeLessThan(0.5);
    expect(paidShare).toBeLessThan(0.2);
  });
});

describe.each(DIRECTIONS)("going %s", (direction) => {
  test("it joins a transfer after a second, shows as active at both ends, and rests when that is over", () => {
    const { sim, transfer, bytesOver, states } = overflowing();
    const receiver = transfer(5e6, direction);
    expect(bytesOver(950)).toBeLessThan(PROBES_BYTES);
    expect(states()).toEqual(["standby", "standby"]);
    expect(bytesOver(1000)).toBeGreaterThan(450_000);
    expect(states()).toEqual(["active", "active"]);
    sim.runUntil(() => receiver.ended, 10_000);
    sim.runFor(1100);
    expect(states()).toEqual(["standby", "standby"]);
    transfer(500_000, direction);
    expect(bytesOver(20_000)).toBeLessThan(PROBES_BYTES);
  });

  test("a stream barely notices an outage, and leaves the paid link when that ends", () => {
    const { maxMs, paidShare } = run(scenarioNamed("walk-away"), { kind: "stream", direction });
    expect(maxMs).toBeLessThan(160);
    // The outage is a third of the run.
    expect(paidShare).toBeLessThan(0.37);
  });

  test("of a stream that is too much for the free link, it carries the excess, though it is the better link", () => {
    const links = [
      { rateMbps: 6, delayMs: 30 },
      { rateMbps: 50, delayMs: 10 },
    ];
    const { medianMs, paidShare } = run({ links }, { kind: "stream", direction, messageBytes: 33_000 });
    expect(medianMs).toBeLessThan(150);
    expect(paidShare).toBeLessThan(0.5);
  });
});

test("a call leaves a free link that loses a third of its packets", () => {
  const { latePercent, paidShare } = run({ links: [{ ...WIFI, delayMs: 40, loss: 0.33 }, LTE] }, { kind: "call" });
  expect(latePercent).toBeLessThan(0.5);
  expect(paidShare).toBeGreaterThan(0.25);
});

test("what a fading link holds of a stream is sent again at once", () => {
  const events = [{ kind: "set", atMs: 4000, link: 0, set: { down: { rateMbps: 0.3, queueMs: 5000 } } }];
  expect(run({ links: [WIFI, LTE], events }, { kind: "stream", seconds: 6 }).maxMs).toBeLessThan(180);
});

test("transfers that leave the free link idle for a third of the time never bring it in", () => {
  expect(run({ links: [WIFI, LTE] }, { kind: "fetch", bytes: 700_000, gapMs: 250 }).paidShare).toBeLessThan(0.001);
});

test("a reader that is slower than the free link does not bring it in", () => {
  const { pair, bytesOver } = overflowing([{ ...WIFI, rateMbps: 100 }, PAID]);
  const { client, server } = new Conversation(pair);
  server.send(Infinity);
  client.pause();
  expect(bytesOver(10_000)).toBeLessThan(PROBES_BYTES);
});

test("when the free link is down it takes over, and a backup does not", () => {
  const { sim, complete, states } = overflowing([WIFI, PAID, { ...LTE, name: "satellite", backup: true }]);
  sim.apply({ kind: "outage", link: 0, forMs: 60_000 });
  complete(1e6);
  expect([states(1)[0], states(2)[0]]).toEqual(["active", "standby"]);
  sim.apply({ kind: "outage", link: 1, forMs: 60_000 });
  complete(1e6);
  expect(states(2)).toEqual(["active", "active"]);
});

test("a server that does not know the role is told that the link is a backup", () => {
  const { transfer, bytesOver, pathOver } = overflowing(undefined, { peerFeatures: OUR_FEATURES & ~Feature.overflow });
  expect(pathOver(1, "remote")).toMatchObject({ backup: true, overflow: false });
  transfer(Infinity, "down");
  expect(bytesOver(3000)).toBeLessThan(PROBES_BYTES);
  transfer(Infinity, "up");
  expect(bytesOver(3000)).toBeGreaterThan(500_000);
});

test("a bulk flow of datagrams that is too much for the free link gets through", () => {
  const { sim, pair } = overflowing();
  let arrived = 0;
  const accept = (stream) =>
    Object.assign(stream, { listener: { onDatagram: () => arrived++ } }).accept({ host: "192.0.2.1", port: 1 });
  const stream = pair.open({}, accept, "udp");
  const sendFor = (durationMs) => {
    const before = arrived;
    // 12 Mbit/s.
    for (let sent = 0; sent < durationMs * 1.25; sent++) {
      stream.sendDatagram({ host: "192.0.2.9", port: 1 }, new Uint8Array(1200));
      sim.runFor(0.8);
    }
    return (arrived - before) / (durationMs * 1.25);
  };
  expect(sendFor(1000)).toBeLessThan(0.85);
  sendFor(1000);
  expect(sendFor(3000)).toBeGreaterThan(0.98);
});
