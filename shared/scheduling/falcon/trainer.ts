/** What FALCON's packet path asks of the trainer, which works apart from it (section IV-B, asynchronous learning). */
import { seededRandom } from "../../support/random.ts";
import { fineTune } from "./dqn.ts";
import type { Episode } from "./episode.ts";
import type { MetaModels } from "./meta-models.ts";
import type { Weights } from "./network.ts";

declare module "../scheduler.ts" {
  interface SchedulerResources {
    /** Holds FALCON's meta-models, and fine-tunes them off the packet path. */
    falcon?: Trainer;
  }
}

export interface TuningJob {
  start: Weights;
  episode: Episode;
  seed: number;
}

/** Gives the tuned weights once they are ready. A busy or broken trainer never does, and the meta-model stays. */
export type Tuning = (now: number) => Weights | undefined;

export interface Trainer {
  /** The latest. The first call may load them. */
  metaModels(): MetaModels;
  submit(job: TuningJob, now: number): Tuning;
}

export function runJob({ start, episode, seed }: TuningJob): Weights {
  return fineTune(start, episode.decisions, seededRandom(seed));
}

/** What a job is charged in virtual time: more than the worker thread needs. */
const VIRTUAL_JOB_MS = 20;

/** Trains on the caller's thread, and holds the result back for a fixed time, so that a run replays from its seed. */
export function virtualTrainer(metaModels: () => MetaModels): Trainer {
  return {
    metaModels,
    submit(job, submittedAt) {
      const tuned = runJob(job);
      return (now) => (now >= submittedAt + VIRTUAL_JOB_MS ? tuned : undefined);
    },
  };
}
