/** The experiments of the FALCON paper's section VI, and the variants of FALCON that they set side by side. */
import { EXPLORATION } from "../../shared/scheduling/falcon/dqn.ts";
import { Falcon } from "../../shared/scheduling/falcon/falcon.ts";
import { type MetaModels, reptileStep, selectMetaModel } from "../../shared/scheduling/falcon/meta-models.ts";
import { randomWeights, type Weights } from "../../shared/scheduling/falcon/network.ts";
import { Observation } from "../../shared/scheduling/falcon/observation.ts";
import { runJob, type TuningJob, virtualTrainer } from "../../shared/scheduling/falcon/trainer.ts";
import { MinRtt } from "../../shared/scheduling/min-rtt.ts";
import { only, type Scheduler, type SchedulerContext, WAIT } from "../../shared/scheduling/scheduler.ts";
import { seededRandom } from "../../shared/support/random.ts";
import type { Scenario } from "../scenario.ts";
import { type RunOptions, simulate } from "../simulate.ts";
import { Simulation } from "../simulation.ts";
import { type Estimate, estimateMedian, median } from "../statistics.ts";
import { Conversation } from "../workloads/conversation.ts";
import { shippedModels } from "./resources.ts";
import { explore } from "./training.ts";

export type Contender = Pick<RunOptions, "settings" | "scheduler" | "resources">;

export const named = (scheduler: string): Contender => ({ settings: { scheduler } });
export const FROM_RANDOM_WEIGHTS: Contender = { ...named("falcon"), resources: () => ({}) };
export const WITHOUT_STREAM_STATE: Contender = { scheduler: (context) => new Falcon(context, { perStream: false }) };
export const WITHOUT_FINE_TUNING = neverTuned(shippedModels);

function neverTuned(metaModels: () => MetaModels): Contender {
  return { ...named("falcon"), resources: () => ({ falcon: { metaModels, submit: () => () => undefined } }) };
}

/** A yardstick that is told which link is best: min-rtt for some packets, and then the first link alone. */
export function firstLinkAfter(packets: number): Contender {
  const minRtt = new MinRtt();
  const choose: Scheduler["choose"] = (state) => {
    const first = state.paths.find(({ id }) => id === 0);
    if (!first || state.symbol < packets) return minRtt.choose(state);
    return first.hasWindow ? only(first) : WAIT;
  };
  return { scheduler: () => ({ choose }) };
}

const SPECIALIST = { seed: 1_000_000, runs: 12, steps: 300 };

/** The paper's yardstick, DQN-Off: a network trained beforehand on the very links of the test, which never explores. */
export function specialistFor(scenario: Scenario): Contender {
  const random = seededRandom(SPECIALIST.seed);
  const models = shippedModels();
  const task = () => ({ ...scenario, ...scenario.draw?.(random), draw: undefined });
  const episodes = Array.from({ length: SPECIALIST.runs }, () =>
    explore(task(), models, EXPLORATION.large, random),
  ).flat();
  let weights = selectMetaModel(models, episodes[0].conditions, random);
  for (let step = 0; step < SPECIALIST.steps; step++) {
    const { decisions } = episodes[Math.floor(random() * episodes.length)];
    weights = reptileStep(weights, decisions, 1 - step / SPECIALIST.steps, random);
  }
  return { scheduler: (context) => greedy(weights, context) };
}

function greedy(weights: Weights, { random }: SchedulerContext): Scheduler {
  const observation = new Observation(true);
  return {
    choose(state) {
      observation.read(state);
      return only(observation.candidates[observation.act(weights, 0, random)]);
    },
  };
}

/** One untrained network for all conditions. */
export function untrainedModels(seed: number): MetaModels {
  return new Map([["111-111", randomWeights(seededRandom(seed))]]);
}

const PAYLOAD_BYTES = 1400;
/** Keeps the run that it learns from apart from the one that it is then timed on. */
const LESSON_SEED = 2_000_000;

/** For the paper's convergence test: the policy that FALCON has after so many packets, which then learns no more. */
export function policyAfter(packets: number, scenario: Scenario, models: MetaModels, seed: number): Contender {
  let latest: TuningJob | undefined;
  const trainer = virtualTrainer(() => models);
  const submit: typeof trainer.submit = (job, now) => {
    latest = job;
    return trainer.submit(job, now);
  };
  if (packets > 0) {
    simulate(scenario, {
      ...named("falcon"),
      seed: LESSON_SEED + seed,
      workload: { kind: "fetch", count: 1, bytes: packets * PAYLOAD_BYTES },
      resources: () => ({ falcon: { ...trainer, submit } }),
    });
  }
  const learnt: MetaModels = latest ? new Map([[latest.episode.conditions, runJob(latest)]]) : models;
  return neverTuned(() => learnt);
}

/** Each run's median time, for the seeds from 1 that `plait compare` uses. */
export function timesMs(
  scenario: Scenario,
  contender: Contender | ((seed: number) => Contender),
  runs: number,
): number[] {
  return Array.from({ length: runs }, (_, i) => {
    const seed = i + 1;
    const setup = typeof contender === "function" ? contender(seed) : contender;
    return median(simulate(scenario, { ...setup, seed }).samplesMs);
  });
}

/** Seed by seed, as in `plait compare`: that cancels the luck that both shared, such as an early loss under OLIA. */
export function ratioOf(times: readonly number[], baseTimes: readonly number[]): Estimate {
  return estimateMedian(times.map((ms, run) => ms / baseTimes[run]));
}

const SETTLE_MS = 1500;
const GIVE_UP_MS = 3000;

/**
 * In a bulk download two links swap places. Counts the packets scheduled from then until FALCON reports a change, and
 * until it deploys a policy tuned after that. Infinity if it does not. Without `swap`, it counts to a false alarm.
 */
export function packetsToAdapt(
  { links, settings }: Pick<Scenario, "links" | "settings">,
  seed: number,
  swap: boolean,
): { detected: number; tuned: number } {
  const simulation = new Simulation({ links }, { seed });
  const pair = simulation.connect({ settings: { ...settings, scheduler: "falcon" } });
  new Conversation(pair).server.send(Infinity);
  simulation.runFor(SETTLE_MS);
  if (swap) for (const link of [0, 1]) simulation.apply({ kind: "set", link, set: links[1 - link] });

  const { tunnel } = pair.remote;
  const sentBefore = tunnel.counters.symbolsSent;
  const learnt = (name: string) => tunnel.snapshot().learnt.find((entry) => entry.name === name)?.value;
  const packetsUntilRise = (name: string): number => {
    const before = learnt(name);
    for (let ms = 0; ms < GIVE_UP_MS && learnt(name) === before; ms++) simulation.runFor(1);
    return learnt(name) === before ? Infinity : tunnel.counters.symbolsSent - sentBefore;
  };
  const detected = packetsUntilRise("changes");
  return { detected, tuned: detected === Infinity ? Infinity : packetsUntilRise("fine_tunings") };
}
