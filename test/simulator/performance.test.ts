import { describe, expect, test } from "vitest";
import { bondAgainstBestLink } from "../../simulator/random-links.ts";
import { scenarioNamed } from "../../simulator/scenarios.ts";
import { simulate, simulateSharing } from "../../simulator/simulate.ts";
import { DIRECTIONS } from "./support.ts";

// Everything here is in virtual time, with timers as coarse as Node's.
const run = (scenario, workload, options = {}) =>
  simulate(typeof scenario === "string" ? scenarioNamed(scenario) : scenario, { workload, timerMs: 1, ...options });

describe.each(DIRECTIONS)("a bulk transfer going %s", (direction) => {
  test.each([
    ["twin", 0.93],
    ["four", 0.93],
    ["competing", 0.93],
    ["lossy", 0.9],
    ["lossy-both", 0.9],
    ["lopsided", 0.9],
    ["harsh", 0.9],
    ["bloated", 0.9],
    ["wlan-4g", 0.9],
    ["jittery", 0.9],
    ["walk-away", 0.85],
    ["two-carriers", 0.88],
  ])("over %s gets at least %f of the links' capacity, with almost no repairs", (scenario, share) => {
    const { figures, sender } = run(scenario, { kind: "bulk", direction });
    expect(figures.share).toBeGreaterThanOrEqual(share);
    expect(sender.counters.repairsSent).toBeLessThan(sender.counters.symbolsSent / 200);
  });
});

test.each([
  ["twin", 1100],
  ["lossy-both", 1250],
  ["lopsided", 460],
  ["harsh", 930],
  ["wlan-4g", 175],
])("fetching 2 MB over %s takes at most %i ms", (scenario, ceilingMs) => {
  expect(run(scenario, { kind: "fetch", count: 9 }).figures.medianMs).toBeLessThanOrEqual(ceilingMs);
});

test.each([
  ["twin", 62, 1.15],
  ["lossy", 65, 1.35],
  ["jittery", 75, 1.35],
  ["lopsided", 45, 1.5],
  ["lossy-both", 95, 1.6],
])("a live stream over %s has a p99 of at most %i ms, for at most %f times its bytes", (scenario, p99Ms, wire) => {
  const { figures } = run(scenario, { kind: "stream", seconds: 40 });
  expect(figures.p99Ms).toBeLessThanOrEqual(p99Ms);
  expect(figures.wire).toBeLessThanOrEqual(wire);
});

test("timers that tick only every 16 ms, as on Windows, still fill the links", () => {
  expect(run("twin", { kind: "bulk" }, { timerMs: 16, batchMs: 16 }).figures.share).toBeGreaterThan(0.9);
  expect(run("bloated", { kind: "bulk" }, { timerMs: 16, batchMs: 16 }).figures.share).toBeGreaterThan(0.9);
});

test("no message of a live stream takes over 150 ms when its link dies", () => {
  expect(run("walk-away", { kind: "stream" }).figures.maxMs).toBeLessThanOrEqual(150);
});

test("repairs are what keep a live stream on time when every link loses packets", () => {
  const p99Ms = (fec) => run("lossy-both", { kind: "stream" }, { settings: { fec } }).figures.p99Ms;
  expect(p99Ms("auto")).toBeLessThan(p99Ms("off") / 2);
});

test("with --fec 4 every fourth packet is a repair, and they go on the lossy path", () => {
  const { sender, receiver } = run("lossy", { kind: "bulk", seconds: 6 }, { settings: { fec: 4 } });
  const { repairsSent, symbolsSent } = sender.counters;
  expect(repairsSent / symbolsSent).toBeCloseTo(1 / 3, 1);
  // Spread evenly over a clean path and one that loses a tenth, only a twentieth would be lost.
  expect(1 - receiver.counters.repairsReceived / repairsSent).toBeGreaterThan(0.08);
});

test.each([
  ["twin", 140],
  ["bloated", 60],
])("a click during a download over %s comes back within %i ms", (scenario, p95Ms) => {
  const { figures } = run(scenario, { kind: "loaded" });
  expect(figures.p95Ms).toBeLessThanOrEqual(p95Ms);
  expect(figures.share).toBeGreaterThanOrEqual(0.88);
});

// `npm run bench:links` runs 200 of these.
test.each([2, 3, 4, 5, 6, 29, 37])("bonding random link set %i is no slower than its best link", (seed) => {
  const { bondMbps, bestAloneMbps } = bondAgainstBestLink(seed);
  expect(bondMbps).toBeGreaterThanOrEqual(0.97 * bestAloneMbps);
});

describe("as a neighbour", () => {
  const lostShare = ({ sender }) => sender.paths[0].counters.lostPackets / sender.paths[0].counters.sentPackets;

  test.each([
    [5, 10],
    [20, 10],
    [20, 50],
  ])("it loses under 3 percent behind a 5 ms queue at %i Mbit/s and %i ms", (rateMbps, delayMs) => {
    const result = run({ links: [{ rateMbps, delayMs, queueMs: 5 }] }, { kind: "bulk" });
    expect(lostShare(result)).toBeLessThan(0.03);
    expect(result.figures.share).toBeGreaterThan(0.9);
  });

  test("it yields to a policer", () => {
    const link = { rateMbps: 100, delayMs: 25, policerMbps: 20, policerBurstBytes: 100_000 };
    const result = run({ links: [link] }, { kind: "bulk" });
    expect(lostShare(result)).toBeLessThan(0.07);
    expect(result.figures.mbps).toBeGreaterThan(18);
  });

  test.each([5, 20, 100, 1000])("two tunnels behind a %i ms queue each get at least 35 percent", (queueMs) => {
    const network = { links: [{ rateMbps: 20, delayMs: 25, queueMs }] };
    for (const { figures } of simulateSharing(network, { workload: { kind: "bulk" } }, [{}, {}])) {
      expect(figures.mbps).toBeGreaterThanOrEqual(0.35 * 20);
    }
  });

  test("it is not starved by a flow that keeps a deep queue full", () => {
    const network = { links: [{ rateMbps: 20, delayMs: 25, queueMs: 200 }] };
    const [own] = simulateSharing(network, { workload: { kind: "bulk" } }, [{}, { settings: { congestion: "olia" } }]);
    expect(own.figures.mbps).toBeGreaterThanOrEqual(0.35 * 20);
  });
});

test.each([
  ["its delay quadruples", { delayMs: 60 }, 20],
  ["its rate quadruples", { rateMbps: 80 }, 80],
  ["its rate falls to a fifth", { rateMbps: 4 }, 4],
  ["it starts to lose a fifth of the packets", { loss: 0.2 }, 16],
])("a link is full again 2 s after %s", (_, set, capacityMbps) => {
  const links = [{ rateMbps: 20, delayMs: 15, queueMs: 500 }];
  const network = { links, events: [{ kind: "set", atMs: 3000, link: 0, set }] };
  const { figures } = run(network, { kind: "bulk", warmUpSeconds: 5, seconds: 10 });
  expect(figures.mbps).toBeGreaterThan(0.88 * capacityMbps);
});
