/** What every scheduler owes the tunnel. The simulator fails a run at any wrong byte, reset, stall or spin. */
import { describe, expect, test } from "vitest";
import { CONGESTION_NAMES } from "../../shared/congestion/registry.ts";
import { createScheduler, SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { only, WAIT } from "../../shared/scheduling/scheduler.ts";
import { NO_FEATURES, OUR_FEATURES } from "../../shared/wire/features.ts";
import { simulate } from "../../simulator/simulate.ts";
import { figure } from "./fakes.ts";

const NEAR = { rateMbps: 4, delayMs: 10, jitterMs: 1, loss: 0.01 };
const FAR = { rateMbps: 4, delayMs: 40, jitterMs: 3, loss: 0.01 };
const MOST_FIGURES = 40;

/** Fails at a choice that names a path which was not offered. */
function watched(name) {
  return (context) => {
    const scheduler = createScheduler(name, context);
    const choose = scheduler.choose.bind(scheduler);
    scheduler.choose = (state) => {
      const choice = choose(state);
      const offered = state.paths.reduce((all, path) => all | only(path), 0);
      if ((choice & offered) !== choice) throw new Error(`${name} chose ${choice} of ${offered}`);
      return choice;
    };
    return scheduler;
  };
}

function download(network, options, bytes = 500_000) {
  const result = simulate(network, { workload: { kind: "fetch", bytes, count: 1 }, patienceMs: 3000, ...options });
  expect(result.payloadBytes).toBe(bytes);
  return result;
}

/** The longest time without payload, in steps of 100 ms. */
function longestGapMs({ goodputMbps }) {
  const gaps = goodputMbps
    .map((mbps) => (mbps > 0 ? " " : "x"))
    .join("")
    .split(" ");
  return 100 * Math.max(...gaps.map((gap) => gap.length));
}

function watchedDownload(name, network, options, bytes) {
  const result = download(network, { scheduler: watched(name), ...options }, bytes);
  for (const { learnt } of [result.sender, result.receiver]) {
    expect(learnt.filter(({ value }) => !Number.isFinite(value))).toEqual([]);
    expect(learnt.length).toBeLessThanOrEqual(MOST_FIGURES);
  }
  return result;
}

describe.each(SCHEDULER_NAMES)("%s", (name) => {
  const run = (network, options = {}, bytes = undefined) => watchedDownload(name, network, options, bytes);

  // One link alone carries the 500 kB in about 1.3 s.
  test.each([1, 2, 3, 4, 5, 6, 7, 8])("over %i paths is not much slower than the best of them", (count) => {
    const links = Array.from({ length: count }, (_, index) => ({ ...NEAR, delayMs: 10 + 8 * index }));
    const direction = count % 2 === 0 ? "down" : "up";
    const { elapsedMs } = run({ links }, { workload: { kind: "fetch", bytes: 500_000, count: 1, direction } });
    expect(elapsedMs).toBeLessThan(1800);
  });

  test("carries on while paths come, go and fall silent, and uses the last one left", () => {
    const events = [
      { atMs: 500, kind: "add-path", link: 2 },
      { atMs: 1000, kind: "remove-path", link: 0 },
      { atMs: 1500, kind: "outage", link: 1, forMs: 800 },
      { atMs: 2500, kind: "add-path", link: 0 },
      { atMs: 3500, kind: "remove-path", link: 2 },
      { atMs: 3600, kind: "remove-path", link: 1 },
    ];
    const result = run({ links: [NEAR, FAR, { ...NEAR, absent: true }], events }, {}, 4_000_000);
    expect(result.elapsedMs).toBeGreaterThan(3600);
    expect(result.elapsedMs).toBeLessThan(11_000);
    expect(longestGapMs(result)).toBeLessThanOrEqual(500);
  });

  test("leaves a backup path alone until the others are down", () => {
    const links = [FAR, FAR, { ...NEAR, backup: true }];
    expect(run({ links }).links[2].down.offeredBytes).toBeLessThan(10_000);
    const events = [0, 1].map((link) => ({ atMs: 200, kind: "outage", link, forMs: 60_000 }));
    expect(run({ links, events }).elapsedMs).toBeLessThan(2500);
  });

  test.each(["auto", "off", 2, 8, 256])("recovers a loss of 5 percent with --fec %s", (fec) => {
    const links = [NEAR, FAR].map((link) => ({ ...link, loss: 0.05 }));
    const { elapsedMs, sender } = run({ links }, { settings: { fec } });
    expect(elapsedMs).toBeLessThan(fec === 2 ? 3600 : 2200);
    expect(sender.counters.repairsSent > 0).toBe(fec !== "off");
  });

  test.each(CONGESTION_NAMES)("works under %s", (congestion) => {
    expect(run({ links: [NEAR, FAR] }, { settings: { congestion } }).elapsedMs).toBeLessThan(2500);
  });

  test("never stalls on a receive window far smaller than the slow path needs", () => {
    const links = [NEAR, { ...FAR, delayMs: 150 }];
    const result = run({ links }, { settings: { receiveWindowBytes: 16_384, fec: "off" } }, 200_000);
    expect(longestGapMs(result)).toBeLessThanOrEqual(1000);
  });

  test("keeps a live stream going when the path that it favours dies", () => {
    const network = { links: [NEAR, FAR], events: [{ atMs: 1500, kind: "outage", link: 0, forMs: 60_000 }] };
    const workload = { kind: "stream", seconds: 3, warmUpSeconds: 1 };
    expect(simulate(network, { scheduler: watched(name), workload }).figures.maxMs).toBeLessThan(600);
  });
});

const LEARNERS = SCHEDULER_NAMES.filter(
  (name) => createScheduler(name, { random: Math.random, resources: {} }).onAcked,
);

// The transfers above end before Peekaboo has learnt, and their wide windows leave it and OLAPS little to choose.
test.each(LEARNERS)("%s keeps its pace under a tight window until it has learnt, and as paths then change", (name) => {
  const events = [
    { atMs: 6000, kind: "add-path", link: 2 },
    { atMs: 6500, kind: "remove-path", link: 0 },
  ];
  const network = { links: [NEAR, FAR, { ...NEAR, absent: true }], events };
  const result = watchedDownload(name, network, { settings: { receiveWindowBytes: 48_000 } }, 5_000_000);
  expect(result.elapsedMs).toBeGreaterThan(6500);
  expect(result.elapsedMs).toBeLessThan(13_000);
  expect(longestGapMs(result)).toBeLessThanOrEqual(500);
  if (name.startsWith("peekaboo")) expect(figure(result.sender.learnt, "stage")).toBe(3);
});

test.each(["down", "up"])("switching schedulers and controllers in mid-transfer (%s) loses no byte", (direction) => {
  const names = [...SCHEDULER_NAMES, ...SCHEDULER_NAMES.toReversed(), "msab"];
  const events = names.map((scheduler, index) => ({
    atMs: 200 * (index + 1),
    kind: "configure",
    settings: { scheduler, congestion: CONGESTION_NAMES[index % CONGESTION_NAMES.length], fec: ["auto", 4][index % 2] },
  }));
  const workload = { kind: "bulk", direction, seconds: 0.2 * names.length + 1 };
  const result = simulate({ links: [NEAR, FAR], events }, { workload });
  expect(longestGapMs(result)).toBeLessThanOrEqual(400);
  for (const end of [result.sender, result.receiver]) {
    expect(end.settings.scheduler).toBe("msab");
    expect(end.learnt.map(({ name }) => name)).toContain("epoch");
  }
});

test.each([
  [OUR_FEATURES, "olaps-exp3-paper"],
  [NO_FEATURES, "olaps-exp3"],
])("a server with the features %i runs the paper's form by the name that it knows, %s", (peerFeatures, known) => {
  const settings = { scheduler: "olaps-exp3-paper" };
  const { sender, receiver } = download({ links: [NEAR, FAR] }, { settings, peerFeatures }, 20_000);
  expect([sender.settings.scheduler, receiver.settings.scheduler]).toEqual([known, settings.scheduler]);
});

test("the transport overrules a scheduler that only ever waits", () => {
  const scheduler = () => ({ choose: () => WAIT });
  expect(download({ links: [NEAR, FAR] }, { scheduler }, 20_000).elapsedMs).toBeLessThan(3000);
});
