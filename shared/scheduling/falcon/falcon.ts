/**
 * FALCON: Wu, Alay, Brunstrom, Caso and Ferlin, "Fast and Accurate Multipath Scheduling using Offline and Online
 * Learning". This is the online module, lines 6 to 15 of Algorithm 1; docs/internals/falcon.md describes the whole.
 *
 * After each change of conditions it goes through three stages: it schedules by the meta-model while it collects an
 * episode, waits for the trainer to fine-tune on that, and then schedules by the result until the next change.
 *
 * Departure: the paper drops the tuned policy at each change. Many changes are false alarms, or a return to conditions
 * met before, so we keep what each meta-model was tuned into, and go on from that.
 */

import type { Random } from "../../support/random.ts";
import { RecentMap } from "../../support/recent-map.ts";
import {
  type Choice,
  type Learnt,
  type Outcome,
  only,
  type Scheduler,
  type SchedulerContext,
  type SchedulingState,
} from "../scheduler.ts";
import { EXPLORATION } from "./dqn.ts";
import { EpisodeRecorder } from "./episode-recorder.ts";
import { selectMetaModel } from "./meta-models.ts";
import { Monitor } from "./monitor.ts";
import type { Weights } from "./network.ts";
import { Observation, totalRate } from "./observation.ts";
import { type Trainer, type Tuning, virtualTrainer } from "./trainer.ts";

/** The tuned policies that a tunnel keeps, of 3 kB each. The one that was tuned longest ago goes first. */
export const MAX_KEPT_POLICIES = 8;

export class Falcon implements Scheduler {
  private readonly random: Random;
  private readonly trainer: Trainer;
  private readonly observation: Observation;
  private readonly monitor = new Monitor();
  /** Undefined from a change until the next decision. */
  private policy: Weights | undefined;
  private recorder: EpisodeRecorder | undefined;
  private tuning: { meta: Weights; result: Tuning } | undefined;
  /** By the meta-model that each came from, so a refresh of those starts the tuning afresh. */
  private readonly kept = new RecentMap<Weights, Weights>(MAX_KEPT_POLICIES);
  private changes = 0;
  private fineTunings = 0;

  /** Without a trainer among the resources it has no meta-models, and starts from random weights. */
  constructor({ random, resources }: SchedulerContext, { perStream = true } = {}) {
    this.random = random;
    this.trainer = resources.falcon ?? virtualTrainer(() => new Map());
    this.observation = new Observation(perStream);
    // Loaded now, so that the first packet does not wait for them.
    this.trainer.metaModels();
  }

  choose(state: SchedulingState): Choice {
    if (this.monitor.follow(state.paths)) this.onChange();
    if (state.paths.length === 1) return only(state.paths[0]);
    const policy = this.currentPolicy(state.now);
    const { observation, recorder } = this;
    observation.read(state);
    const exploring = recorder !== undefined && !recorder.full && canAffordMistake(state);
    const chosen = observation.act(policy, exploring ? EXPLORATION.small : 0, this.random);
    recorder?.record(state, observation, chosen);
    return only(observation.candidates[chosen]);
  }

  onAcked(outcome: Outcome): void {
    this.observe(outcome, false);
  }

  onLost(outcome: Outcome): void {
    this.observe(outcome, true);
  }

  learnt(): Learnt[] {
    return [
      { name: "stage", value: this.recorder ? 1 : this.tuning ? 2 : this.policy ? 3 : 0 },
      { name: "changes", value: this.changes },
      { name: "fine_tunings", value: this.fineTunings },
    ];
  }

  private currentPolicy(now: number): Weights {
    const tuned = this.tuning?.result(now);
    if (this.tuning && tuned) {
      this.kept.set(this.tuning.meta, tuned);
      this.policy = tuned;
      this.tuning = undefined;
      this.fineTunings++;
    }
    if (!this.policy) {
      const meta = selectMetaModel(this.trainer.metaModels(), this.monitor.conditions, this.random);
      this.policy = this.kept.get(meta) ?? meta;
      this.recorder = new EpisodeRecorder();
    }
    return this.policy;
  }

  private observe(outcome: Outcome, lost: boolean): void {
    if (this.monitor.observe(outcome, lost)) this.onChange();
    this.recorder?.settle(outcome, lost);
    if (!this.recorder?.complete) return;
    // The episode has measured the conditions better than the few packets that revealed the change.
    const { conditions } = this.monitor;
    const meta = selectMetaModel(this.trainer.metaModels(), conditions, this.random);
    const episode = { conditions, decisions: this.recorder.decisions() };
    const job = { start: this.kept.get(meta) ?? meta, episode, seed: Math.floor(this.random() * 2 ** 32) };
    this.tuning = { meta, result: this.trainer.submit(job, outcome.now) };
    this.recorder = undefined;
  }

  private onChange(): void {
    if (this.policy) this.changes++;
    this.policy = this.recorder = this.tuning = undefined;
  }
}

/**
 * The paper explores on any packet. We do so only while more is waiting than the paths can carry in the time that the
 * slowest takes: a stray packet then delays nothing, whereas at the end of a transfer it would delay all of it.
 */
function canAffordMistake({ paths, unsentBytes, sendWindowBytes, bytes, now }: SchedulingState): boolean {
  const backlogMs = Math.min(unsentBytes, sendWindowBytes) / totalRate(paths);
  return paths.every((path) => path.arrivalMs(bytes, now) < backlogMs);
}
