import { describe, expect, test } from "vitest";
import { EpisodeRecorder } from "../../shared/scheduling/falcon/episode-recorder.ts";
import { Falcon, MAX_KEPT_POLICIES } from "../../shared/scheduling/falcon/falcon.ts";
import { FEATURES, LAYER_SIZES, WEIGHT_COUNT } from "../../shared/scheduling/falcon/network.ts";
import { Observation } from "../../shared/scheduling/falcon/observation.ts";
import { virtualTrainer } from "../../shared/scheduling/falcon/trainer.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { fakePath, fakeState, madeUpDecisions, rewardsOf } from "./support.ts";

const RTT_FEATURE = 3;

/** A network whose value is 100 plus `sign` times the RTT feature, carried by the first unit of each layer. */
function prefersRtt(sign) {
  const weights = new Float32Array(WEIGHT_COUNT);
  weights[RTT_FEATURE] = sign;
  weights[FEATURES] = 100;
  for (let layer = 1, at = 0; layer < LAYER_SIZES.length - 1; layer++) {
    at += LAYER_SIZES[layer] * (LAYER_SIZES[layer - 1] + 1);
    weights[at] = 1;
  }
  return weights;
}
const [SHORTEST, LONGEST] = [prefersRtt(-1), prefersRtt(1)];

/** FALCON on two paths whose packets are acknowledged at once, with a trainer that the test answers for. */
function setUp(models) {
  const paths = [fakePath(0), fakePath(1, { rttMs: 30, latestRttMs: 30 })];
  const jobs = [];
  const falcon = {
    metaModels: () => new Map(Object.entries(models)),
    submit(job) {
      jobs.push(job);
      return () => job.answer;
    },
  };
  const scheduler = new Falcon({ random: seededRandom(1), resources: { falcon } });
  let symbol = 0;
  return {
    paths,
    jobs,
    learnt: () => Object.fromEntries(scheduler.learnt().map(({ name, value }) => [name, value])),
    /** Returns the share that went to the second path. */
    send(count, state = {}) {
      let second = 0;
      for (const end = symbol + count; symbol < end; symbol++) {
        const path = paths[Math.log2(scheduler.choose(fakeState(paths, { symbol, now: symbol, ...state })))];
        scheduler.onAcked({ now: symbol + path.rttMs, path, symbol, inOrderSymbol: symbol + 1 });
        if (path === paths[1]) second++;
      }
      return second / count;
    },
  };
}

describe("the online module", () => {
  test("it follows the meta-model for 512 samples, exploring one packet in ten, and then asks for one fine-tuning", () => {
    const { send, jobs, learnt } = setUp({ "000-000": SHORTEST, "000-020": LONGEST });
    // Half of the random choices fall on the best path.
    expect(Math.abs(send(512) - 0.05)).toBeLessThan(0.025);
    expect([jobs.length, learnt().stage]).toEqual([0, 1]);
    send(1);
    expect(jobs[0].start).toBe(SHORTEST);
    expect(jobs[0].episode.conditions).toBe("000-000");
    expect(rewardsOf(jobs[0].episode.decisions)).toHaveLength(512);
    expect(send(5000)).toBe(0);
    expect([jobs.length, learnt().stage]).toEqual([1, 2]);
  });

  test("it deploys the tuned policy as soon as the trainer has it", () => {
    const { send, jobs, learnt } = setUp({ "000-000": SHORTEST });
    send(600);
    jobs[0].answer = LONGEST;
    expect(send(100)).toBe(1);
    expect(learnt()).toEqual({ stage: 3, changes: 0, fine_tunings: 1 });
  });

  test("on a change it takes the new conditions' meta-model, and ignores a tuning for the old ones", () => {
    const slowModel = SHORTEST.slice();
    const { send, jobs, paths, learnt } = setUp({ "000-000": SHORTEST, "000-020": slowModel });
    send(2000);
    Object.assign(paths[0], { rttMs: 25, latestRttMs: 300 });
    send(100);
    expect(learnt()).toMatchObject({ stage: 1, changes: 1 });
    jobs[0].answer = LONGEST;
    expect(send(600)).toBeLessThan(0.1);
    expect(jobs[1].start).toBe(slowModel);
  });

  test("an alarm that leaves the conditions in their range keeps the tuned policy, and tunes it further", () => {
    const { send, jobs, paths, learnt } = setUp({ "000-000": LONGEST });
    send(600);
    jobs[0].answer = SHORTEST;
    send(2000);
    paths[0].latestRttMs = 45;
    send(200);
    expect(learnt()).toMatchObject({ stage: 1, changes: 1 });
    expect(send(600)).toBeLessThan(0.1);
    expect(jobs[1].start).toBe(SHORTEST);
  });

  test("it keeps the policies that it tuned last, each for its own meta-model", () => {
    const models = {};
    const { send, jobs, paths } = setUp(models);
    /** Returns what the tuning started from. */
    const tune = (meta) => {
      models["000-000"] = meta;
      paths[1] = { ...paths[1] };
      send(513);
      jobs.at(-1).answer = meta.slice();
      send(1);
      return jobs.at(-1).start;
    };
    const metas = Array.from({ length: MAX_KEPT_POLICIES + 1 }, () => SHORTEST.slice());
    for (const meta of metas) expect(tune(meta)).toBe(meta);
    expect(tune(metas[1])).toBe(jobs[1].answer);
    expect(tune(metas[0])).toBe(metas[0]);
  });

  test("a path that joins is a change", () => {
    const { send, paths, learnt } = setUp({ "000-000": SHORTEST });
    send(600);
    paths.push(fakePath(2));
    send(1);
    expect(learnt()).toMatchObject({ stage: 1, changes: 1 });
  });

  test("with one path it learns nothing", () => {
    const { send, paths, jobs } = setUp({});
    paths.pop();
    send(2000);
    expect(jobs).toEqual([]);
  });

  test("it does not explore at the end of a transfer, or when the peer's window is nearly shut", () => {
    const { send } = setUp({ "000-000": SHORTEST });
    expect(send(250, { unsentBytes: 20_000 })).toBe(0);
    expect(send(250, { sendWindowBytes: 20_000 })).toBe(0);
  });

  test("a congested path may be chosen, until its queue would outlast the slowest round trip", () => {
    const { send, paths } = setUp({ "000-000": SHORTEST });
    send(600);
    Object.assign(paths[0], { hasWindow: false, queuedBytes: 29 * 3000 });
    expect(send(10)).toBe(0);
    paths[0].queuedBytes = 31 * 3000;
    expect(send(10)).toBe(1);
  });
});

test("FALCON-S sees a stream's share of the windows, and equals FALCON when there is one stream", () => {
  const featuresOf = (perStream, path, state) => {
    const observation = new Observation(perStream);
    observation.read(fakeState([fakePath(0, path), fakePath(1, path)], state));
    return observation.features.slice(0, 3);
  };
  expect(featuresOf(true, {}, {})).toEqual(featuresOf(false, {}, {}));
  const shared = { activeStreams: 4, streamSendWindowBytes: 50_000 };
  expect(featuresOf(true, {}, shared)).toEqual(featuresOf(false, { windowBytes: 15_000 }, { sendWindowBytes: 50_000 }));
  expect(featuresOf(false, {}, shared)).toEqual(featuresOf(false, {}, {}));
});

describe("rewards", () => {
  function record(count) {
    const paths = [fakePath(0), fakePath(1, { minRttMs: 100 })];
    const [recorder, observation] = [new EpisodeRecorder(), new Observation(true)];
    const decide = (symbol, now) => {
      const state = fakeState(paths, { symbol, now });
      observation.read(state);
      recorder.record(state, observation, 1);
    };
    for (let symbol = 0; symbol < count; symbol++) decide(symbol, 1000);
    return { recorder, decide, paths };
  }

  test("a reward is the logarithm of the packet's throughput, in packets for each shortest RTT", () => {
    const { recorder, decide, paths } = record(4);
    recorder.settle({ symbol: 0, path: paths[1], now: 1130 }, false);
    recorder.settle({ symbol: 1, path: paths[1], now: 1180 }, true);
    decide(2, 1380);
    recorder.settle({ symbol: 3, path: paths[0], now: 1400 }, false);
    // 130 ms less a return trip of 50; 180 ms and a resend of 20; the same for a failover; and none from another path.
    expect(rewardsOf(recorder.decisions())).toEqual([20 / 80, 20 / 200, 20 / 400].map((x) => Math.fround(Math.log(x))));
  });

  test("an episode waits for its slowest packet, but not for one that will have no outcome", () => {
    const { recorder, paths } = record(513);
    for (let symbol = 1; symbol < 513; symbol++) {
      recorder.settle({ symbol, path: paths[1], now: 1100, inOrderSymbol: 0 }, false);
    }
    expect(recorder.complete).toBe(false);
    recorder.settle({ symbol: 600, path: paths[0], now: 1200, inOrderSymbol: 601 }, false);
    expect(recorder.complete).toBe(true);
  });
});

test("in virtual time a job takes 20 ms, and replays from its seed", () => {
  const decisions = madeUpDecisions(seededRandom(1), (row) => row[0]);
  const submit = (seed) =>
    virtualTrainer(() => new Map()).submit({ start: SHORTEST, episode: { decisions }, seed }, 500);
  expect(submit(1)(519)).toBeUndefined();
  expect(submit(1)(520)).toEqual(submit(1)(520));
  expect(submit(1)(520)).not.toEqual(submit(2)(520));
});
