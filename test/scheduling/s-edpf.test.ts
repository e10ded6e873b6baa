import { expect, test } from "vitest";
import { SEdpf, takeMaximum } from "../../shared/scheduling/s-edpf.ts";
import { only } from "../../shared/scheduling/scheduler.ts";
import { gaussian, seededRandom } from "../../shared/support/random.ts";
import { fakePath, question } from "./fakes.ts";

const arriving = (id, arrivalMs, fields = {}) => fakePath(id, { arrivalMs: () => arrivalMs, ...fields });

test("the maximum of two standard normals has mean 1/√π and variance 1 − 1/π", () => {
  const maximum = takeMaximum({ mean: 0, variance: 1 }, { mean: 0, variance: 1 });
  expect(maximum.mean).toBeCloseTo(1 / Math.sqrt(Math.PI), 6);
  expect(maximum.variance).toBeCloseTo(1 - 1 / Math.PI, 6);
});

test.each([
  [50, 30, 55, 2],
  [1e9 + 10, 5, 1e9, 20],
  [10, 0, 12, 0],
])("Clark's moments for N(%d, %d²) and N(%d, %d²) match sampling", (meanX, sigmaX, meanY, sigmaY) => {
  const random = seededRandom(1);
  const draws = Array.from(
    { length: 200_000 },
    () => Math.max(meanX + sigmaX * gaussian(random), meanY + sigmaY * gaussian(random)) - meanY,
  );
  const mean = draws.reduce((sum, draw) => sum + draw) / draws.length;
  const variance = draws.reduce((sum, draw) => sum + (draw - mean) ** 2, 0) / draws.length;
  const maximum = takeMaximum({ mean: meanX, variance: sigmaX ** 2 }, { mean: meanY, variance: sigmaY ** 2 });
  expect(maximum.mean - meanY).toBeCloseTo(mean, 0);
  expect(Math.sqrt(maximum.variance)).toBeCloseTo(Math.sqrt(variance), 0);
});

test("an erratic path with the lower mean wins alone, and loses behind a packet that it could not overtake", () => {
  const erratic = arriving(0, 25, { delayVariance: 40 ** 2 });
  const choose = (steady) => new SEdpf().choose(question([erratic, steady]));
  expect(choose(arriving(1, 51))).toBe(only(erratic));
  const behind = arriving(1, 51, { lastArrivalMs: () => 50 });
  expect(choose(behind)).toBe(only(behind));
});

test("it waits for a full path that would still deliver sooner", () => {
  const full = arriving(0, 30, { hasWindow: false });
  expect(new SEdpf().choose(question([full, arriving(1, 100)]))).toBe(only(full));
});

test("far behind an earlier packet, the earliest arrival decides", () => {
  const paths = [arriving(0, 900, { lastArrivalMs: () => 899 }), arriving(1, 60), arriving(2, 20)];
  expect(new SEdpf().choose(question(paths))).toBe(only(paths[2]));
});

test("a lossy path must be quicker by what its losses cost", () => {
  const clean = arriving(1, 55, { rttMs: 100 });
  const choose = (arrivalMs) =>
    new SEdpf().choose(question([arriving(0, arrivalMs, { rttMs: 100, lossRate: 0.1 }), clean]));
  expect(choose(50)).toBe(only(clean));
  expect(choose(40)).not.toBe(only(clean));
});

test.each([{ lossRate: 0.1, rttMs: 100 }, { delayVariance: 20 ** 2 }])(
  "the paper's form is not wary of %j",
  (fields) => {
    const paths = [arriving(0, 50, fields), arriving(1, 55)];
    const choices = ["paper", "safe"].map((form) => new SEdpf(form).choose(question(paths)));
    expect(choices).toEqual(paths.map(only));
  },
);
