/** FALCON with the shipped models, in the real transport, on links that training never saw. */
import { describe, expect, test } from "vitest";
import { FROM_RANDOM_WEIGHTS, named, packetsToAdapt, ratioOf, timesMs } from "../../simulator/falcon/evaluation.ts";
import { FALCON_SCENARIOS, TABLE_I } from "../../simulator/falcon/scenarios.ts";
import { simulate } from "../../simulator/simulate.ts";
import { mean } from "../../simulator/statistics.ts";

const FALCON = named("falcon");
const MIN_RTT = named("min-rtt");

/** How long the first contender takes, as a multiple of each other's time. */
function against(scenario, runs, ...contenders) {
  const [own, ...others] = contenders.map((contender) => timesMs(scenario, contender, runs));
  return others.map((times) => ratioOf(own, times).median);
}

// Any scheduler that keeps both windows full ties here, so this catches only one that leaves a path idle.
test.each(FALCON_SCENARIOS)("on $name it is never more than 5% slower than min-rtt", (scenario) => {
  expect(against(scenario, 15, FALCON, MIN_RTT)[0]).toBeLessThan(1.05);
});

describe("on a fast link beside a very slow one", () => {
  const links = [
    { rateMbps: 30, delayMs: 10, loss: 0.007 },
    { rateMbps: 1, delayMs: 100 },
  ];
  /** Means, as about half of all random networks happen to prefer the fast link, and a median would be a coin's toss. */
  function meansMs(bytes, runs) {
    const scenario = { links, workload: { kind: "fetch", count: 3, bytes } };
    return [FALCON, MIN_RTT, FROM_RANDOM_WEIGHTS].map((contender) => mean(timesMs(scenario, contender, runs)));
  }

  test("it keeps the end of a download off the slow link, which min-rtt and random weights do not", () => {
    const [falcon, minRtt, random] = meansMs(200_000, 12);
    expect(falcon).toBeLessThan(0.95 * minRtt);
    expect(falcon).toBeLessThan(0.95 * random);
  });

  // Min-rtt is within about 5% of what the links allow for so long a download, which leaves no such gain to ask for.
  test("it is never more than 5% slower than min-rtt over 2 MB, and random weights are", () => {
    const [falcon, minRtt, random] = meansMs(2_000_000, 7);
    expect(falcon).toBeLessThan(1.05 * minRtt);
    expect(random).toBeGreaterThan(1.05 * minRtt);
  });
});

/** Under `forecast`, min-rtt does as well here as FALCON. */
const FIVE_G_WLAN = {
  links: [TABLE_I["5g"], TABLE_I.wlan],
  settings: { congestion: "bbr" },
  workload: { kind: "fetch", count: 5 },
};

test("on a tunnel in use over 5G and WLAN under BBR it beats min-rtt, and the same network from random weights", () => {
  for (const ratio of against(FIVE_G_WLAN, 9, FALCON, MIN_RTT, FROM_RANDOM_WEIGHTS)) expect(ratio).toBeLessThan(0.95);
});

describe.each([1, 2, 3])("on a near link and a far one (seed %i)", (seed) => {
  const links = [10, 50].map((delayMs) => ({ rateMbps: 10, delayMs }));

  test("when they swap it notices, and fine-tunes anew", () => {
    const { detected, tuned } = packetsToAdapt({ links }, seed, true);
    expect(detected).toBeLessThan(1000);
    expect(tuned - detected).toBeGreaterThan(512);
    expect(tuned).toBeLessThan(10_000);
  });

  test("when they stay it notices nothing", () => {
    expect(packetsToAdapt({ links }, seed, false).detected).toBe(Infinity);
  });
});

test("a run replays from its seed, fine-tuning and all", () => {
  const run = () => simulate(FIVE_G_WLAN, { ...FALCON, seed: 5, workload: { kind: "fetch", count: 2 } });
  const { samplesMs, sender } = run();
  expect(sender.learnt.find(({ name }) => name === "fine_tunings").value).toBeGreaterThan(0);
  expect(run().samplesMs).toEqual(samplesMs);
});
