/** What a daemon lends its schedulers. Nothing is read or started until a tunnel uses FALCON. */
import { Worker } from "node:worker_threads";
import type { MetaModels } from "../scheduling/falcon/meta-models.ts";
import type { Weights } from "../scheduling/falcon/network.ts";
import type { Trainer, Tuning, TuningJob } from "../scheduling/falcon/trainer.ts";
import type { SchedulerResources } from "../scheduling/scheduler.ts";
import { describeError } from "../support/errors.ts";
import { ownModelsFile, withShippedModels } from "./model-file.ts";
import { WORKER_URL } from "./package-files.ts";
import type { Warner } from "./stored.ts";
import type { Reply, Request, WorkerOptions } from "./worker.ts";

/** T_upd of Algorithm 1. The paper's trial refreshed daily, but few laptops keep a daemon running that long. */
const REFRESH_INTERVAL_MS = 3_600_000;
/** Past this, jobs are dropped: their tunnels keep the meta-model, and nothing piles up. */
export const MAX_WAITING_JOBS = 64;

export interface ResourceOptions {
  stateDir: string;
  log: Warner;
  refreshIntervalMs?: number;
}

export interface RunningResources extends Required<SchedulerResources> {
  /** Saves the experience, and ends the worker thread. */
  close(): Promise<void>;
}

export function startSchedulerResources(options: ResourceOptions): RunningResources {
  const falcon = new WorkerTrainer(options);
  return { falcon, close: () => falcon.close() };
}

class WorkerTrainer implements Trainer {
  private models: MetaModels | undefined;
  private worker: Worker | undefined;
  private exited: Promise<unknown> = Promise.resolve();
  private stopped = false;
  private readonly waiting: { tuned?: Weights }[] = [];

  constructor(private readonly options: ResourceOptions) {}

  metaModels(): MetaModels {
    const { stateDir, log } = this.options;
    this.models ??= withShippedModels(ownModelsFile(stateDir, log).load(), log);
    return this.models;
  }

  submit(job: TuningJob): Tuning {
    const result: { tuned?: Weights } = {};
    if (!this.stopped && this.waiting.length < MAX_WAITING_JOBS) {
      this.waiting.push(result);
      this.worker ??= this.startWorker();
      this.worker.postMessage({ type: "tune", job } satisfies Request);
    }
    return () => result.tuned;
  }

  async close(): Promise<void> {
    this.stopped = true;
    this.worker?.ref();
    this.worker?.postMessage({ type: "close" } satisfies Request);
    await this.exited;
  }

  private startWorker(): Worker {
    const { stateDir, log, refreshIntervalMs = REFRESH_INTERVAL_MS } = this.options;
    const worker = new Worker(WORKER_URL, { workerData: { stateDir, refreshIntervalMs } satisfies WorkerOptions });
    this.exited = new Promise((resolve) => worker.once("exit", resolve));
    worker.on("message", (reply: Reply) => this.receive(reply));
    worker.on("error", (error) => {
      this.stopped = true;
      log.warn(`falcon's trainer failed (${describeError(error)}). It schedules without fine-tuning until a restart`);
    });
    worker.unref();
    return worker;
  }

  private receive(reply: Reply): void {
    if (reply.type === "warning") this.options.log.warn(reply.message);
    else if (reply.type === "refreshed") this.models = reply.models;
    else {
      const result = this.waiting.shift();
      if (result) result.tuned = reply.weights;
    }
  }
}
