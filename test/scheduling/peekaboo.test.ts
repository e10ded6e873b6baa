import { describe, expect, onTestFinished, test, vi } from "vitest";
import { HOLD, TRANSMIT } from "../../shared/scheduling/peekaboo/decision.ts";
import { DiscountedRewards } from "../../shared/scheduling/peekaboo/discounted-rewards.ts";
import { Fit } from "../../shared/scheduling/peekaboo/fit.ts";
import { History } from "../../shared/scheduling/peekaboo/history.ts";
import { Learner } from "../../shared/scheduling/peekaboo/learner.ts";
import { LinUcb, tuneAlpha } from "../../shared/scheduling/peekaboo/lin-ucb.ts";
import { Peekaboo } from "../../shared/scheduling/peekaboo/peekaboo.ts";
import { ProgressRewards } from "../../shared/scheduling/peekaboo/progress-rewards.ts";
import { only, WAIT } from "../../shared/scheduling/scheduler.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { fakePath, figure, outcome, question } from "./fakes.ts";

const vector = (...values) => Float64Array.from({ length: 6 }, (_, i) => values[i] ?? 0);

// T_ref = max(2 × (20 + 5), 90 + 10) = 100 ms.
const fast = fakePath(0, { rttDeviationMs: 5, hasWindow: false });
const slow = fakePath(1, { rttMs: 90, rttDeviationMs: 10 });

describe("the discounted reward", () => {
  function offered(count, decided, first = 0) {
    const earned = [];
    const rewards = new DiscountedRewards(({ reward }) => earned.push(reward));
    for (let i = 0; i < count; i++) {
      rewards.offer(first + i, 1000, 0);
      if (decided.includes(i)) rewards.open(first + i, fast, slow, 0);
    }
    return { rewards, earned };
  }

  test.each([0, 2 ** 45])("falls by 0.9, 0.7 and 0.5 in the three periods, and then ends (from symbol %d)", (first) => {
    const { rewards, earned } = offered(7, [1, 3], first);
    for (const [i, now] of [10, 50, 100, 125, 250, 250, 300].entries()) rewards.advance(first + i + 1, now);
    // Symbols 1 to 5 yield 20, 10, 8, 4 and 4 bytes a millisecond. Symbol 6 is too late.
    expect(earned).toEqual([
      expect.closeTo(20 + 0.9 * 10 + 0.81 * 8 + 0.567 * 4 + 0.2835 * 4),
      expect.closeTo(8 + 0.7 * 4 + 0.35 * 4),
    ]);
  });

  test("counts a symbol only once all before it are acknowledged", () => {
    const { rewards, earned } = offered(2, [0]);
    rewards.advance(0, 20);
    rewards.advance(2, 100);
    rewards.advance(2, 300);
    expect(earned).toEqual([expect.closeTo(10 + 0.9 * 10)]);
  });

  test("counts a wait against its symbol", () => {
    const { rewards, earned } = offered(1, [0]);
    rewards.offer(0, 1000, 30);
    rewards.advance(1, 50);
    rewards.advance(1, 300);
    expect(earned).toEqual([20]);
  });

  test("follows a bounded number of decisions, however many are in flight", () => {
    const all = Array.from({ length: 5000 }, (_, i) => i);
    const { rewards, earned } = offered(all.length, all);
    rewards.advance(all.length, 50);
    // 20 × Σ 0.9^i, over the 44 terms of at least 0.01.
    expect(earned).toEqual(new Array(256).fill(expect.closeTo(198.06, 2)));
  });
});

describe("the reward of progress", () => {
  /** Symbols below 1000 are acknowledged, and those up to 1100 offered. */
  function underWay() {
    const earned = [];
    const rewards = new ProgressRewards(({ reward }) => earned.push(reward));
    rewards.advance(1000, 0);
    rewards.offer(1100);
    return { rewards, earned };
  }

  test("is the rate of acknowledgements in order over three T_ref", () => {
    const { rewards, earned } = underWay();
    rewards.open(1100, fast, slow, 0);
    rewards.advance(1030, 100);
    rewards.open(1100, fast, slow, 100);
    rewards.advance(1060, 299);
    expect(earned).toEqual([]);
    rewards.advance(1075, 300);
    rewards.advance(1090, 450);
    expect(earned).toEqual([60 / 300, 45 / 300]);
  });

  test("ends with the data", () => {
    const { rewards, earned } = underWay();
    rewards.open(1100, fast, slow, 0);
    rewards.advance(1100, 40);
    rewards.advance(1101, 50);
    expect(earned).toEqual([101 / 50]);
  });

  test("follows a bounded number of decisions, spread over time, and none before it knows where the tunnel stands", () => {
    const followed = (rewards, gapMs) =>
      Array.from({ length: 1000 }, (_, i) => rewards.open(1100, fast, slow, i * gapMs)).filter(Boolean).length;
    expect(followed(underWay().rewards, 100 / 1024)).toBe(63);
    expect(followed(underWay().rewards, 10)).toBe(256);
    expect(followed(new ProgressRewards(() => {}), 10)).toBe(0);
  });
});

describe("LinUCB", () => {
  test("agrees with eqs. 2 and 3, solved separately in exact fractions", () => {
    const policy = new LinUcb();
    policy.learn(HOLD, vector(1, 2, 0, 1, 0, 3), 4);
    policy.learn(HOLD, vector(2, 0, 1, 0, 1, 1), 1);
    policy.learn(HOLD, vector(0, 1, 3, 2, 1, 0), 2.5);
    const x = vector(1, 1, 1, 0, 2, 1);
    expect(policy.bound(HOLD, x, 0)).toBeCloseTo(1.658005618, 8);
    expect(policy.bound(HOLD, x, 0.8)).toBeCloseTo(2.939156786, 8);
    // The untried action's bound is α × √8.
    expect([0.8, 2].map((alpha) => policy.best(x, alpha))).toEqual([HOLD, TRANSMIT]);
  });

  test("the search for α visits the candidates of Algorithm 3", () => {
    const visited = [];
    const best = tuneAlpha((alpha) => {
      visited.push(alpha);
      return -Math.abs(alpha - 1.08);
    });
    expect(visited).toEqual([0, 0.8, 1.6, 0.4, 1.2, 1, 1.4, 0.9, 1.1].map((alpha) => expect.closeTo(alpha)));
    expect(best).toBeCloseTo(1.1);
    expect(tuneAlpha((alpha) => -alpha)).toBe(0);
  });
});

describe("the stochastic adjustment", () => {
  function fitOf(wins, losses) {
    const fit = new Fit();
    for (let i = 0; i < wins; i++) fit.add(5, 2);
    for (let i = 0; i < losses; i++) fit.add(1, 2);
    return fit;
  }

  test("follows a decision 9 times in 10 above 70%, once below 30%, and at f / (e + f) between", () => {
    const chances = [71, 70, 30, 29].map((wins) => fitOf(wins, 100 - wins).chance);
    expect(chances).toEqual([0.9, 0.75, 0.75, 0.1]);
  });

  test("looks up the history by Mahalanobis distance, not by plain distance", () => {
    // The features lie along a diagonal, so three steps along it are shorter than one across.
    const diagonal = Array.from({ length: 21 }, (_, i) => ({ features: vector(i, i), reward: 1 }));
    const [along, across] = [
      { features: vector(13, 13), reward: 2 },
      { features: vector(11, 9), reward: 3 },
    ];
    const history = new History([[across, along], diagonal]);
    const x = history.scaleFeatures(vector(10, 10), vector());
    expect(history.nearestReward(HOLD, x)).toBe(history.scaleReward(2));
  });
});

describe("the learner", () => {
  /** One decision for each 1000 bytes. `pays` gives the reward of an action when the first feature is `level`. */
  function run(learner, megabytes, pays) {
    const random = seededRandom(7);
    const decisions = [];
    for (let i = 0; i < megabytes * 1000; i++) {
      const level = random();
      const features = vector(1000 * level, 500, 500, 80, 80, 80);
      const intended = learner.decide(features);
      const taken = learner.adjust(intended);
      learner.onReward({ features, intended, taken, reward: 100 * pays(taken, level) + random() });
      learner.progress(1000);
      decisions.push({ taken, intended, isRight: pays(intended, level) >= pays(1 - intended, level) });
    }
    const share = (test) => decisions.filter(test).length / decisions.length;
    return { share, stage: figure(learner.learnt(), "stage"), resets: figure(learner.learnt(), "resets") };
  }
  const holdWhenHigh = (action, level) => (action === HOLD ? level : 1 - level);
  const holdWhenLow = (action, level) => holdWhenHigh(1 - action, level);

  test("records each action, learns where each is best within 4 MB, and then mostly follows that", () => {
    const learner = new Learner(seededRandom(1));
    expect(run(learner, 1, holdWhenHigh).share(({ taken }) => taken === TRANSMIT)).toBe(1);
    expect(run(learner, 1, holdWhenHigh).share(({ taken }) => taken === HOLD)).toBe(1);
    expect(run(learner, 2, holdWhenHigh).stage).toBe(3);
    const deployed = run(learner, 20, holdWhenHigh);
    expect(deployed.share(({ isRight }) => isRight)).toBeGreaterThan(0.97);
    expect(deployed.share(({ taken, intended }) => taken === intended)).toBeCloseTo(0.9, 1.5);
    expect(deployed.resets).toBe(0);
  });

  test("goes on learning from live decisions after it has recorded", () => {
    const learner = new Learner(seededRandom(1));
    run(learner, 2, (action) => (action === HOLD ? 1 : 0.5));
    const { share } = run(learner, 2, (action) => (action === HOLD ? 0 : 0.5));
    expect(share(({ intended }) => intended === TRANSMIT)).toBeGreaterThan(0.9);
  });

  test("learns again when its decisions stop fitting", () => {
    const learner = new Learner(seededRandom(1));
    run(learner, 8, holdWhenHigh);
    expect(run(learner, 8, holdWhenLow)).toMatchObject({ stage: 3, resets: 1 });
    expect(run(learner, 4, holdWhenLow).share(({ isRight }) => isRight)).toBeGreaterThan(0.97);
  });
});

describe("the scheduler", () => {
  const TIGHT = { sendWindowBytes: 5000 };

  /** Puts questions until 2 MB are acknowledged, or stage 1 begins, in which every decision is to wait. */
  function recorded(form, fields = TIGHT) {
    const peekaboo = new Peekaboo(seededRandom(1), form);
    let symbol = 0;
    for (; symbol < 200 && figure(peekaboo.learnt(), "stage") === 0; symbol++) {
      const now = 100 * symbol;
      expect(peekaboo.choose(question([fast, slow], { symbol, now, ...fields }))).toBe(only(slow));
      peekaboo.onAcked(outcome(slow, { symbol, now: now + 90, inOrderSymbol: symbol + 1, bytes: 10_000 }));
    }
    const choose = (own, paths = [fast, slow]) =>
      peekaboo.choose(question(paths, { symbol: ++symbol, now: 100 * symbol, ...own }));
    return { choose, stage: figure(peekaboo.learnt(), "stage") };
  }

  test.each(["safe", "paper"])("(%s) acts as it has decided, but never waits while the fast path has room", (form) => {
    const { choose } = recorded(form);
    expect(choose(TIGHT)).toBe(WAIT);
    expect(choose(TIGHT, [{ ...fast, hasWindow: true }, slow])).toBe(only(fast));
  });

  // The fast path sends 50 kB in the slow one's round trip, and 20 kB in the time by which that one is later.
  test.each([
    ["sendWindowBytes", 50_000],
    ["streamSendWindowBytes", 50_000],
    ["unsentBytes", 20_000],
  ])("waits only while %s is under %i, where the paper's form always may", (field, bytes) => {
    const { choose } = recorded("safe");
    expect([choose({ [field]: bytes - 1 }), choose({ [field]: bytes })]).toEqual([WAIT, only(slow)]);
    expect(recorded("paper").choose({ [field]: bytes })).toBe(WAIT);
  });

  test("a wait holds for its symbol, without a new decision, until the fast path has room", () => {
    const { choose } = recorded("safe");
    expect([TIGHT, {}].map((fields) => choose({ symbol: 500, ...fields }))).toEqual([WAIT, WAIT]);
    choose({ symbol: 500 }, [{ ...fast, hasWindow: true }, slow]);
    expect(choose({ symbol: 500 })).toBe(only(slow));
  });

  test("decides by the features of both paths, and counts no decision of one stage in the next", () => {
    const onReward = vi.spyOn(Learner.prototype, "onReward");
    onTestFinished(() => onReward.mockRestore());
    const peekaboo = new Peekaboo(seededRandom(1), "safe");
    const paths = [
      { ...fast, inflightBytes: 9000, queuedBytes: 1000 },
      { ...slow, windowBytes: 18_000, inflightBytes: 900 },
    ];
    const stages = [];
    // Acknowledgements lag by two symbols, so some decisions are always open.
    for (let symbol = 2; symbol < 150; symbol++) {
      const now = 100 * symbol;
      peekaboo.choose(question(paths, { symbol, now, sendWindowBytes: 4500 }));
      const stage = figure(peekaboo.learnt(), "stage");
      peekaboo.onAcked(outcome(slow, { now, inOrderSymbol: symbol - 1, bytes: 10_000 }));
      while (stages.length < onReward.mock.calls.length) stages.push(stage);
    }
    const decisions = onReward.mock.calls.map(([decision]) => decision);
    expect([...decisions[0].features]).toEqual([500, 500, 225, 200, 10, 50]);
    // The reward is progress: one symbol in 100 ms.
    expect(decisions[0].reward).toBe(0.01);
    expect(new Set(stages)).toEqual(new Set([0, 1]));
    expect(decisions.map(({ taken }) => taken)).toEqual(stages.map((stage) => [TRANSMIT, HOLD][stage]));
  });

  test.each(["safe", "paper"])("(%s) learns nothing from datagrams, which the transport places", (form) => {
    expect(recorded(form, { ...TIGHT, unsentBytes: 0 }).stage).toBe(0);
  });
});
