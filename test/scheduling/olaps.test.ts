import { describe, expect, test } from "vitest";
import { Exp3, Ucb1 } from "../../shared/scheduling/olaps/agents.ts";
import { ceiling } from "../../shared/scheduling/olaps/headroom.ts";
import { Olaps } from "../../shared/scheduling/olaps/olaps.ts";
import { RewardMonitor } from "../../shared/scheduling/olaps/reward-monitor.ts";
import { WAIT } from "../../shared/scheduling/scheduler.ts";
import { gaussian, seededRandom } from "../../shared/support/random.ts";
import { fakePath, figure, outcome, question } from "./fakes.ts";

function play(agent, rewards, trials, open = rewards.length) {
  return Array.from({ length: trials }, () => {
    const arm = agent.pick(open);
    agent.learn(arm, rewards[arm]);
    return arm;
  });
}

describe("the agents", () => {
  // The expected values come from a separate program, written from the formulas alone.
  test("UCB1 plays each arm once, and then the one with the highest bound", () => {
    expect(play(new Ucb1(3), [0.9, 0.5, 0.2], 20).join("")).toBe("01201020100012000100");
  });

  test("Exp3 weighs each reward by the chance of its arm", () => {
    const exp3 = new Exp3(3, seededRandom(1));
    exp3.learn(0, 0.9);
    exp3.learn(2, 0.3);
    exp3.learn(0, 1);
    expect(exp3.probabilities()).toEqual([0.3796278, 0.3044943, 0.3158779].map((p) => expect.closeTo(p, 6)));
  });

  test("Exp3 settles on the best arm, and still tries the others after a very long run", () => {
    const late = play(new Exp3(3, seededRandom(1)), [0.2, 1, 0.5], 100_000).slice(-20_000);
    const shares = [0, 1, 2].map((arm) => late.filter((played) => played === arm).length / late.length);
    expect(shares).toEqual([0.046, 0.908, 0.046].map((share) => expect.closeTo(share, 1.7)));
  });

  test("each plays only the arms that are open, and favours the best of those", () => {
    for (const agent of [new Ucb1(3), new Exp3(3, seededRandom(1))]) {
      const played = play(agent, [0.2, 0.7, 1], 1000, 2);
      expect(played).not.toContain(2);
      expect(played.filter((arm) => arm === 1).length).toBeGreaterThan(800);
    }
  });

  test("Exp3 weighs a reward by its arm's chance among those that were open", () => {
    const exp3 = new Exp3(3, seededRandom(1));
    exp3.pick(2);
    exp3.learn(0, 0.9);
    // γ = 0.138496, and the weight grows by exp(γ × 0.9 / (1/2 × 3)) = 1.086648.
    expect(exp3.probabilities()[0]).toBeCloseTo(0.861504 * (1.086648 / 3.086648) + 0.138496 / 3, 5);
  });
});

const feed = (monitor, rewards) => rewards.map((reward) => monitor.check(0, reward));

describe.each(["safe", "paper"])("the reward monitor (%s)", (form) => {
  const settled = () => {
    const monitor = new RewardMonitor(3, form);
    feed(monitor, new Array(200).fill(0.8));
    return monitor;
  };

  test("fires at the fifth outlier on one side", () => {
    expect(feed(settled(), new Array(5).fill(0.4))).toEqual([false, false, false, false, true]);
    expect(feed(settled(), new Array(5).fill(1))).toEqual([false, false, false, false, true]);
  });

  test("counts afresh after an outlier on the other side", () => {
    expect(feed(settled(), [0.1, 0.1, 0.1, 0.1, 1, 0.1, 0.1, 0.1, 0.1])).not.toContain(true);
  });

  test("is quiet for its first 45 trials", () => {
    expect(feed(new RewardMonitor(3, form), [...new Array(40).fill(0.8), ...new Array(5).fill(0)])).not.toContain(true);
  });
});

describe("the reward monitor in noise", () => {
  const noise = (random, length, mean) => Array.from({ length }, () => mean + 0.1 * gaussian(random));

  // At 300 ms an interval, each run is over four hours.
  test.each([1, 2, 3, 4])("takes 50,000 steady rewards for no change, and then sees one (seed %i)", (seed) => {
    const [monitor, random] = [new RewardMonitor(3, "safe"), seededRandom(seed)];
    expect(feed(monitor, noise(random, 50_000, 0.7)).indexOf(true)).toBe(-1);
    expect(feed(monitor, noise(random, 10, 0.1))).toContain(true);
  });

  test("in the paper's form it fires sooner or later", () => {
    expect(feed(new RewardMonitor(3, "paper"), noise(seededRandom(1), 2000, 0.7))).toContain(true);
  });
});

test.each([
  [0, [10, 5], 15],
  [0.5, [10, 10], 40 / 3],
  [0.5, [4, 10], 10],
  [0.5, [10, 1, 8], 12],
  [1, [5, 10, 8], 10],
])("copying a share of %d over paths of %j delivers at most %d", (ratio, rates, most) => {
  expect(ceiling(ratio, rates)).toBeCloseTo(most, 9);
});

describe("the scheduler", () => {
  function withArm(arm) {
    const rewards = [];
    const agent = { pick: () => arm, learn: (_, reward) => rewards.push(reward), probabilities: () => [] };
    return { olaps: new Olaps(() => agent, "paper"), rewards };
  }
  const choices = (olaps, paths, count) => Array.from({ length: count }, () => olaps.choose(question(paths)));

  test.each([
    [0, "1111111111"],
    [1, "3333311111"],
    [2, "3333333333"],
  ])("arm %i sends each window of ten packets as %s", (arm, expected) => {
    const paths = [fakePath(0), fakePath(1, { rttMs: 50 })];
    expect(choices(withArm(arm).olaps, paths, 20).join("")).toBe(expected + expected);
  });

  test("the reward is in-order throughput over the sum of the paths' best throughputs", () => {
    const paths = [fakePath(0), fakePath(1, { rttMs: 50 })];
    const { olaps, rewards } = withArm(0);
    const interval = (sentAt, symbol, ackedOnEach, inOrderSymbol) => {
      const ack = (id, fields) =>
        olaps.onAcked(outcome(paths[id], { sentAt, now: sentAt + 149, inOrderSymbol, ...fields }));
      olaps.choose(question(paths, { now: sentAt, symbol: 0, isResend: true }));
      olaps.choose(question(paths, { now: sentAt, symbol }));
      ack(0, { sentAt: sentAt - 1 });
      for (const [id, count] of ackedOnEach.entries()) for (let i = 0; i < count; i++) ack(id);
      ack(0, { now: sentAt + 150 });
    };
    interval(0, 100, [30, 20], 140);
    interval(150, 170, [10, 30], 185);
    expect(rewards).toEqual([expect.closeTo(40 / (30 + 20), 9), expect.closeTo(15 / (30 + 30), 9)]);
  });

  test.each([
    ["UCB1", (arms) => new Ucb1(arms)],
    ["Exp3", (arms) => new Exp3(arms, seededRandom(1))],
  ])("%s finds the best ratio, and starts over when another becomes the best", (_, createAgent) => {
    const paths = [fakePath(0), fakePath(1)];
    const olaps = new Olaps(createAgent, "paper");
    const random = seededRandom(2);
    let [now, symbol] = [0, 0];
    const favourite = (intervals, rewardOf) => {
      for (let i = 0; i < intervals; i++, now += 60, symbol += 50) {
        olaps.choose(question(paths, { now, symbol }));
        const reward = rewardOf(figure(olaps.learnt(), "arm")) + 0.02 * gaussian(random);
        const fields = { sentAt: now, now: now + 30, inOrderSymbol: symbol + Math.round(50 * reward) };
        for (let packet = 0; packet < 50; packet++) olaps.onAcked(outcome(paths[packet % 2], fields));
        olaps.onAcked(outcome(paths[0], { ...fields, now: now + 60 }));
      }
      return olaps.learnt().find(({ name, value }) => name === "probability" && value > 0.6)?.arm;
    };
    expect(favourite(300, (ratio) => 0.9 - 0.4 * ratio)).toBe("0");
    expect(figure(olaps.learnt(), "resets")).toBe(0);
    expect(favourite(300, (ratio) => 0.1 + 0.4 * ratio)).toBe("1");
    expect(figure(olaps.learnt(), "resets")).toBe(1);
  });

  test("an interval that the sender slept through earns no reward", () => {
    const paths = [fakePath(0), fakePath(1)];
    const { olaps, rewards } = withArm(0);
    olaps.choose(question(paths));
    olaps.onAcked(outcome(paths[0], { now: 20 }));
    olaps.choose(question(paths, { now: 5000 }));
    olaps.onAcked(outcome(paths[0], { sentAt: 5000, now: 5020 }));
    expect(rewards).toEqual([]);
  });

  test("ill-conditioned paths are left out, the worst first, until two are left", () => {
    const excluded = (...fields) => {
      const olaps = new Olaps((arms) => new Ucb1(arms), "paper");
      olaps.choose(question(fields.map((own, id) => fakePath(id, own))));
      return fields.map((_, pathId) => figure(olaps.learnt(), "excluded", { pathId }));
    };
    expect(excluded({}, { minRttMs: 160 }, { lossRate: 0.25 }, {})).toEqual([0, 1, 1, 0]);
    expect(excluded({ minRttMs: 160 }, { lossRate: 0.5 }, { minRttMs: 200 })).toEqual([0, 1, 0]);
    expect(excluded({ minRttMs: 140 }, { lossRate: 0.19 }, {})).toEqual([0, 0, 0]);
    expect(excluded({}, { lossRate: 0.9 })).toEqual([0, 0]);
  });

  test("an excluded path gets only a few copies, even when the others are full", () => {
    const paths = [fakePath(0), fakePath(1), fakePath(2, { lossRate: 0.3 })];
    const { olaps } = withArm(2);
    expect(choices(olaps, paths, 12).join("")).toBe("777777773333");
    paths[0].hasWindow = paths[1].hasWindow = false;
    expect(olaps.choose(question(paths))).toBe(WAIT);
  });
});

describe("the arms that could win", () => {
  const BLOCKED = { sendWindowBytes: 1000 };

  /** Two paths that carry 30 packets each in an interval. The agent plays `seen.arm` if that is open. */
  function watched() {
    const paths = [fakePath(0), fakePath(1)];
    const seen = { open: 0, arm: 0, lessons: 0 };
    const pick = (open) => {
      seen.open = open;
      return Math.min(seen.arm, open - 1);
    };
    const olaps = new Olaps(() => ({ pick, learn: () => seen.lessons++, probabilities: () => [] }), "safe");
    let now = 0;
    const openAfter = (packets, fields = {}, first = true) => {
      olaps.choose(question(paths, { now, ...fields }));
      for (let i = 0; i < packets; i++) olaps.onAcked(outcome(paths[i % 2], { sentAt: now, now: now + 30, first }));
      now += 60;
      olaps.onAcked(outcome(paths[0], { now }));
      return seen.open;
    };
    return { seen, openAfter };
  }

  test.each([
    [29, 3],
    [31, 2],
    [39, 2],
    [41, 1],
  ])("out of credit, with %i of 60 packets delivered, %i are open", (packets, open) => {
    expect(watched().openAfter(packets, BLOCKED)).toBe(open);
  });

  test("only the first is open at the start, and the agent is taught only when it had a choice", () => {
    const { seen, openAfter } = watched();
    expect(seen.open).toBe(1);
    openAfter(5, BLOCKED);
    expect(seen.lessons).toBe(0);
    openAfter(5, BLOCKED);
    expect(seen.lessons).toBe(1);
  });

  test("packets that had been delivered before do not count", () => {
    expect(watched().openAfter(41, BLOCKED, false)).toBe(3);
  });

  test("none copies while there is credit, or no stream data to want it, however little is delivered", () => {
    expect(watched().openAfter(5)).toBe(1);
    expect(watched().openAfter(5, { ...BLOCKED, unsentBytes: 0 })).toBe(1);
  });

  test("they close after four intervals with credit, but not if copies were what kept it", () => {
    const { seen, openAfter } = watched();
    seen.arm = 2;
    expect([BLOCKED, {}, {}, {}, {}].map((fields) => openAfter(5, fields))).toEqual([3, 3, 3, 3, 3]);
    seen.arm = 0;
    expect([{}, {}, {}, {}, {}].map((fields) => openAfter(5, fields))).toEqual([3, 3, 3, 3, 1]);
  });
});
