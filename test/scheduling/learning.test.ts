/** The learners in the simulator: each converges, and recovers after the links change places. */
import { beforeAll, describe, expect, test } from "vitest";
import { DEFAULT_SETTINGS } from "../../shared/wire/settings.ts";
import { scenarioNamed } from "../../simulator/scenarios.ts";
import { simulate } from "../../simulator/simulate.ts";
import { Simulation } from "../../simulator/simulation.ts";
import { mean } from "../../simulator/statistics.ts";
import { Conversation } from "../../simulator/workloads/conversation.ts";
import { figure } from "./fakes.ts";

/** An endless download, of which `over(seconds)` gives the next stretch. */
function transfer(links, settings) {
  const simulation = new Simulation({ links });
  const pair = simulation.connect({ settings: { fec: "off", ...settings } });
  const { client, server } = new Conversation(pair);
  return {
    simulation,
    server,
    set: (...specs) => specs.map((set, link) => simulation.apply({ kind: "set", link, set })),
    over(seconds) {
      const sent = () => simulation.links.map(({ down }) => down.counters.offeredBytes);
      const [sentBefore, receivedBefore] = [sent(), client.receivedBytes];
      simulation.runFor(1000 * seconds);
      const bytes = sent().map((total, link) => total - sentBefore[link]);
      return {
        mbps: (client.receivedBytes - receivedBefore) / seconds / 125_000,
        firstShare: bytes[0] / (bytes[0] + bytes[1]),
        learnt: pair.remote.tunnel.snapshot().learnt,
      };
    },
  };
}

test("msab moves a live stream to the nearer link, and to the other once they swap", () => {
  const [near, far] = [5, 150].map((delayMs) => ({ rateMbps: 20, delayMs }));
  const { simulation, server, set, over } = transfer([near, far], { scheduler: "msab" });
  const tick = () => {
    server.send(2500);
    simulation.clock.after(10, tick);
  };
  tick();
  // Each epoch starts from an even split, and by its end has moved only to about 85%.
  over(20);
  expect(over(10).firstShare).toBeGreaterThan(0.7);
  set(far, near);
  over(50);
  expect(over(10).firstShare).toBeLessThan(0.3);
});

test.each(["olaps-paper", "olaps-exp3-paper"])(
  "%s learns that bonding beats copying, also after the links swap",
  (scheduler) => {
    const [near, far] = [
      { rateMbps: 3, delayMs: 10 },
      { rateMbps: 2.5, delayMs: 20 },
    ];
    const { server, set, over } = transfer([near, far], { scheduler, receiveWindowBytes: 200_000 });
    server.send(Infinity);
    for (const links of [[], [far, near]]) {
      set(...links);
      over(15);
      // Judged over time, as the reward monitor may just have reset the agent at any one moment.
      const moments = Array.from({ length: 75 }, () => over(0.2));
      expect(mean(moments.map(({ learnt }) => Number(figure(learnt, "arm") === 0)))).toBeGreaterThan(0.5);
      expect(mean(moments.map(({ mbps }) => mbps))).toBeGreaterThan(1.25 * near.rateMbps);
    }
  },
);

const [FAST, SLOW] = [
  { rateMbps: 10, delayMs: 10 },
  { rateMbps: 2, delayMs: 150 },
];
const TIGHT = { receiveWindowBytes: 128_000 };

/** Under a tight window: a stretch after learning, and one after the links have swapped. */
function beforeAndAfterSwap(scheduler) {
  const { server, set, over } = transfer([FAST, SLOW], { scheduler, ...TIGHT });
  server.send(Infinity);
  over(7);
  const before = over(3);
  set(SLOW, FAST);
  over(5);
  return [before, over(3)];
}

describe("beside a far link, under a tight window", () => {
  let minRtt: ReturnType<typeof beforeAndAfterSwap>;
  beforeAll(() => {
    minRtt = beforeAndAfterSwap("min-rtt");
  });

  test.each(["peekaboo", "peekaboo-paper"])("%s learns to wait for the fast link, whichever that is", (scheduler) => {
    const peekaboo = beforeAndAfterSwap(scheduler);
    for (const phase of [0, 1]) expect(peekaboo[phase].mbps).toBeGreaterThan(1.1 * minRtt[phase].mbps);
    expect(peekaboo[0].firstShare).toBeGreaterThan(0.9);
    expect(peekaboo[1].firstShare).toBeLessThan(0.1);
  });

  test.each(["olaps", "olaps-exp3"])("%s learns to copy, and stops once the links are alike", (scheduler) => {
    const { server, set, over } = transfer([FAST, SLOW], { scheduler, ...TIGHT });
    server.send(Infinity);
    over(4);
    expect(over(4).mbps).toBeGreaterThan(1.2 * minRtt[0].mbps);
    set(FAST, { ...SLOW, delayMs: 10, rateMbps: 5 });
    over(3);
    expect(over(1).mbps).toBeGreaterThan(0.9 * 15);
  });
});

test("peekaboo learns to transmit where the slower link is worth its delay, and the paper's form does not", () => {
  const links = [
    { rateMbps: 3, delayMs: 10 },
    { rateMbps: 6, delayMs: 50 },
  ];
  const [safe, paper] = ["peekaboo", "peekaboo-paper"].map((scheduler) => {
    const { server, over } = transfer(links, { scheduler, receiveWindowBytes: 80_000 });
    server.send(Infinity);
    over(12);
    return over(4);
  });
  expect([safe, paper].map(({ learnt }) => figure(learnt, "stage"))).toEqual([3, 3]);
  expect(safe.firstShare).toBeLessThan(0.6);
  expect(safe.mbps).toBeGreaterThan(1.5 * paper.mbps);
});

// What waits behind a gap when the time is up would decide a short run.
test.each(["competing", "two-carriers"])("on %s no learner costs a download much", (name) => {
  const workload = { kind: "bulk", seconds: 8, warmUpSeconds: 2 };
  const mbps = (scheduler) =>
    simulate(scenarioNamed(name), { workload, settings: { scheduler }, timerMs: 1 }).figures.mbps;
  const usual = mbps(DEFAULT_SETTINGS.scheduler);
  for (const learner of ["peekaboo", "olaps", "olaps-exp3", "msab"]) {
    expect(mbps(learner) / usual, learner).toBeGreaterThan(0.95);
  }
});
