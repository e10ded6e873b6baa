import { describe, expect, test } from "vitest";
import { classify, distance } from "../../shared/scheduling/falcon/condition-ranges.ts";
import { DISCOUNT, fineTune } from "../../shared/scheduling/falcon/dqn.ts";
import { transitionsOf } from "../../shared/scheduling/falcon/episode.ts";
import { metaLearn, reptileStep, selectMetaModel } from "../../shared/scheduling/falcon/meta-models.ts";
import {
  backpropagate,
  evaluate,
  FEATURES,
  LAYER_SIZES,
  randomWeights,
  WEIGHT_COUNT,
} from "../../shared/scheduling/falcon/network.ts";
import { SHARE_FEATURE } from "../../shared/scheduling/falcon/observation.ts";
import { gaussian, seededRandom } from "../../shared/support/random.ts";
import { mean } from "../../simulator/statistics.ts";
import { madeUpDecisions } from "./support.ts";

/** Biases start at zero, where a slip in their handling would not show. */
function disturbedWeights(random) {
  return randomWeights(random).map((weight) => weight + 0.1 * gaussian(random));
}

describe("the network", () => {
  test("it computes what three ReLU layers and a linear one do", () => {
    const random = seededRandom(1);
    const weights = disturbedWeights(random);
    const features = Float32Array.from({ length: 2 * FEATURES }, () => gaussian(random));
    const unread = [...weights];
    let signal = [...features.subarray(FEATURES)];
    for (const units of LAYER_SIZES.slice(1)) {
      const rows = Array.from({ length: units }, () => unread.splice(0, signal.length + 1));
      const sums = rows.map((row) => [...signal, 1].reduce((sum, input, i) => sum + input * row[i], 0));
      signal = units === 1 ? sums : sums.map((sum) => Math.max(0, sum));
    }
    expect(LAYER_SIZES).toHaveLength(5);
    expect(unread).toEqual([]);
    expect(evaluate(weights, features, FEATURES)).toBeCloseTo(signal[0], 10);
  });

  test.each([1, 2, 3])("its gradient matches central differences for every weight (seed %i)", (seed) => {
    const random = seededRandom(seed);
    const weights = Float64Array.from(disturbedWeights(random));
    const features = Float32Array.from({ length: FEATURES }, () => gaussian(random));
    const gradient = new Float64Array(WEIGHT_COUNT);
    evaluate(weights, features, 0);
    backpropagate(weights, 3, gradient);
    for (let i = 0; i < WEIGHT_COUNT; i++) {
      const valueAt = (step) => evaluate(weights.with(i, weights[i] + step), features, 0);
      expect(gradient[i]).toBeCloseTo((3 * (valueAt(1e-6) - valueAt(-1e-6))) / 2e-6, 6);
    }
    expect(gradient.filter((slope) => slope !== 0).length).toBeGreaterThan(WEIGHT_COUNT / 8);
  });
});

describe("deep Q-learning", () => {
  test("a fine-tuning is 16 steps at a learning rate of 0.001, and leaves its start alone", () => {
    const random = seededRandom(1);
    const start = new Float32Array(WEIGHT_COUNT);
    const tuned = fineTune(
      start,
      madeUpDecisions(random, () => 100),
      random,
    );
    // With every other weight at zero only the last bias has a gradient, and Adam moves it one rate a step.
    expect(tuned.at(-1)).toBeCloseTo(16 * 0.001, 5);
    expect(start.every((weight) => weight === 0)).toBe(true);
  });

  test("values converge on the Bellman equation's solution", () => {
    // Two states in turn. In the first, the actions pay 1 and −1; in the second, the only action pays 0.
    const [good, bad, rest] = [0, 1, 2].map((hot) =>
      Array.from({ length: FEATURES }, (_, i) => Number(i === hot || i === SHARE_FEATURE)),
    );
    const cycle = [2, 0, 1, ...good, ...bad, 1, 0, 0, ...rest, 2, 1, -1, ...good, ...bad, 1, 0, 0, ...rest];
    const decisions = Float32Array.from([...cycle, ...cycle]);
    const random = seededRandom(1);
    let weights = randomWeights(random);
    for (let i = 0; i < 150; i++) weights = reptileStep(weights, decisions, 1 - i / 150, random);
    const worth = (row) => evaluate(weights, Float32Array.from(row), 0) / (1 - DISCOUNT);
    const best = 1 / (1 - DISCOUNT ** 2);
    expect(worth(good)).toBeCloseTo(best, 1);
    expect(worth(bad)).toBeCloseTo(best - 2, 1);
    expect(worth(rest)).toBeCloseTo(DISCOUNT * best, 1);
  });

  test.each([0.9, 0.2])("a gamble is valued at its expectile, which is lower on a thin path (share %d)", (share) => {
    const row = Array(FEATURES).fill(0).with(SHARE_FEATURE, share);
    const decisions = Float32Array.from([0, 1, 0].flatMap((reward) => [1, 0, reward, ...row]));
    const random = seededRandom(1);
    let weights = new Float32Array(WEIGHT_COUNT);
    for (let i = 0; i < 150; i++) weights = reptileStep(weights, decisions, 1 - i / 150, random);
    // Where the errors balance: weight·(1 − value) = value.
    const weight = 0.2 * share ** 2;
    expect(evaluate(weights, decisions, 3)).toBeCloseTo(weight / (1 + weight), 2);
  });

  test("decisions whose reward never came are left out", () => {
    const random = seededRandom(1);
    const decisions = madeUpDecisions(random, () => Number.NaN);
    const start = randomWeights(random);
    expect(fineTune(start, decisions, random)).toEqual(start);
  });
});

describe("Reptile", () => {
  test("a step moves the meta-model by λ of the way to the tuned weights", () => {
    const meta = randomWeights(seededRandom(1));
    const decisions = madeUpDecisions(seededRandom(2), (row) => row[0]);
    const tuned = fineTune(meta, decisions, seededRandom(3));
    const moved = reptileStep(meta, decisions, 0.25, seededRandom(3));
    expect(moved).not.toEqual(meta);
    for (let i = 0; i < WEIGHT_COUNT; i++) expect(moved[i]).toBeCloseTo(0.75 * meta[i] + 0.25 * tuned[i], 6);
  });

  test("from a meta-model, few shots learn a new task that they cannot learn from random weights", () => {
    const random = seededRandom(1);
    const task = (tilt) => madeUpDecisions(random, (row) => row[0] + tilt * row[1]);
    let meta = randomWeights(random);
    for (let i = 0; i < 200; i++) meta = reptileStep(meta, task(2 * random() - 1), 1 - i / 200, random);

    const unseen = task(0.8);
    const shareRight = (weights) => {
      const rightOnes = transitionsOf(unseen).filter(({ nextOffset: a }) => {
        const b = a + FEATURES;
        const truth = unseen[a] + 0.8 * unseen[a + 1] > unseen[b] + 0.8 * unseen[b + 1];
        return evaluate(weights, unseen, a) > evaluate(weights, unseen, b) === truth;
      });
      return rightOnes.length / 512;
    };
    const adapted = shareRight(fineTune(meta, unseen, random));
    expect(adapted).toBeGreaterThan(shareRight(meta));
    expect(shareRight(fineTune(meta, task(-0.8), random))).toBeLessThan(shareRight(meta));
    // Any one set of random weights may be lucky.
    const untrained = Array.from({ length: 10 }, () => shareRight(fineTune(randomWeights(random), unseen, random)));
    expect(adapted).toBeGreaterThan(mean(untrained) + 0.15);
  });

  test("experience changes only the model of its own conditions, which branches from the nearest", () => {
    const random = seededRandom(1);
    const [near, far] = [randomWeights(random), randomWeights(random)];
    const models = new Map([
      ["222-222", far],
      ["000-000", near],
    ]);
    const decisions = madeUpDecisions(random, (row) => row[0]);
    const changed = metaLearn(models, [{ conditions: "000-010", decisions }], random);
    expect([...changed.keys()]).toEqual(["000-010"]);
    const largestMove = Math.max(...changed.get("000-010").map((weight, i) => Math.abs(weight - near[i])));
    expect(largestMove).toBeGreaterThan(0);
    expect(largestMove).toBeLessThan(0.005);
  });
});

describe("ranges of conditions", () => {
  const path = (lossRate, rttMs, variation, rateBytesPerMs = 1) => ({
    ...{ lossRate, rttMs, rateBytesPerMs },
    rttDeviationMs: variation * rttMs,
  });

  test("each bound belongs to the range above it", () => {
    expect(classify([path(0.0099, 49.9, 0.39), path(0.01, 50, 0.4)])).toBe("000-111");
    expect(classify([path(0.05, 200, 0.8), path(0.049, 199, 0.79)])).toBe("111-222");
  });

  test("of many paths, the two that carry the most decide", () => {
    expect(classify([path(0.1, 300, 1, 5), path(0, 60, 0, 50), path(0.02, 10, 0, 20)])).toBe("010-100");
  });

  test("the nearest model stands in for a missing one, whichever way its paths pair up", () => {
    expect(distance("020-100", "100-120")).toBe(1);
    const [a, b] = [new Float32Array(1), new Float32Array(2)];
    const models = new Map([
      ["000-000", a],
      ["100-120", b],
    ]);
    expect(selectMetaModel(models, "020-100", Math.random)).toBe(b);
    expect(selectMetaModel(models, "000-000", Math.random)).toBe(a);
  });
});
