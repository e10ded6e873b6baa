import { expect, test } from "vitest";
import { seededRandom } from "../../shared/support/random.ts";
import { delaysOver, drawFading, drawHandovers } from "../../simulator/link/fading.ts";
import { RADIOS } from "../../simulator/link/radios.ts";
import { traceMeanMbps, traceTimes } from "../../simulator/link/trace.ts";
import { scenarioNamed } from "../../simulator/scenarios.ts";
import { simulate } from "../../simulator/simulate.ts";
import { mean } from "../../simulator/statistics.ts";

const STEADY = { meanMbps: 12, signalDb: 10, swingDb: 0, memoryMs: 1000, flutter: 0 };
const SEEDS = [...Array(30).keys()];

function gapsOf(trace) {
  const times = traceTimes(trace);
  return times.flatMap((at, index) => (at - times[index - 1] > 10 ? [{ endsAt: at, ms: at - times[index - 1] }] : []));
}

test("each seed draws another trace, with the mean that was asked for", () => {
  const trace = (seed) => ({ ...RADIOS.cityLte, meanMbps: 2, seed });
  expect(traceTimes(trace(1))).toEqual(traceTimes(trace(1)));
  expect(traceTimes(trace(1))).not.toEqual(traceTimes(trace(2)));
  expect(traceMeanMbps(trace(3))).toBeCloseTo(2, 1);
});

test("the signal swings as far as it is told, and forgets as fast", () => {
  const draws = SEEDS.map((seed) =>
    drawFading({ ...STEADY, swingDb: 6 }, seed).map((rate) => 10 * Math.log10(2 ** rate - 1) - 10),
  );
  const covariance = (steps) => mean(draws.flatMap((db) => db.slice(steps).map((value, at) => value * db[at])));
  expect(Math.sqrt(covariance(0))).toBeCloseTo(6, 0);
  expect(covariance(50) / covariance(0)).toBeCloseTo(1 / Math.E, 1);
});

test("outages come as often, and last as long, as they are told", () => {
  const gaps = SEEDS.flatMap((seed) => gapsOf({ ...STEADY, outages: { everyMs: 4000, forMs: 800 }, seed }));
  expect(gaps.length / SEEDS.length / 15).toBeCloseTo(1, 0.7);
  expect(mean(gaps.map(({ ms }) => ms)) / 800).toBeCloseTo(1, 0.7);
});

test("every 15 s a handover stops the link briefly, and steps its delay", () => {
  const handovers = drawHandovers(seededRandom(1));
  const gaps = gapsOf({ ...STEADY, handovers, seed: 1 });
  const delaysMs = delaysOver(handovers);
  const stepsAt = delaysMs.flatMap((ms, step) => (step > 0 && ms !== delaysMs[step - 1] ? [step * 10] : []));
  expect(stepsAt.map((at) => at - stepsAt[0])).toEqual([0, 15_000, 30_000, 45_000]);
  expect(gaps.map(({ endsAt, ms }) => endsAt - ms)).toEqual(stepsAt.map((at) => expect.closeTo(at, -1.5)));
  for (const { ms } of gaps) expect(Math.abs(ms - 100)).toBeLessThan(50);
});

test("a run of a radio scenario meets the traces of its own seed", () => {
  const capacityMbps = (seed) => {
    const { figures } = simulate(scenarioNamed("office"), { seed, workload: { kind: "bulk", seconds: 1 } });
    return figures.mbps / figures.share;
  };
  expect(capacityMbps(1)).toBe(capacityMbps(1));
  expect(Math.abs(capacityMbps(1) - capacityMbps(2))).toBeGreaterThan(1);
});
