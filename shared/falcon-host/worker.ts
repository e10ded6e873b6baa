/** The trainer's thread: fine-tunes for every tunnel of the process, and now and then refreshes the meta-models. */
import { parentPort, workerData } from "node:worker_threads";
import type { MetaModels } from "../scheduling/falcon/meta-models.ts";
import type { Weights } from "../scheduling/falcon/network.ts";
import { runJob, type TuningJob } from "../scheduling/falcon/trainer.ts";
import { OfflineModule } from "./offline-module.ts";

export interface WorkerOptions {
  stateDir: string;
  refreshIntervalMs: number;
}

export type Request = { type: "tune"; job: TuningJob } | { type: "close" };
/** Jobs are answered in the order of asking. */
export type Reply =
  | { type: "tuned"; weights: Weights }
  | { type: "refreshed"; models: MetaModels }
  | { type: "warning"; message: string };

const { stateDir, refreshIntervalMs }: WorkerOptions = workerData;
const reply = (message: Reply): void => parentPort?.postMessage(message);
const offline = new OfflineModule(stateDir, { warn: (message) => reply({ type: "warning", message }) });
/** Runs only while there is new experience, so an idle daemon is never woken. */
let refreshTimer: NodeJS.Timeout | undefined;

function refresh(): void {
  refreshTimer = undefined;
  reply({ type: "refreshed", models: offline.refresh(Math.random) });
}

parentPort?.on("message", (request: Request) => {
  if (request.type === "tune") {
    reply({ type: "tuned", weights: runJob(request.job) });
    offline.collect(request.job.episode);
    refreshTimer ??= setTimeout(refresh, refreshIntervalMs);
  } else {
    clearTimeout(refreshTimer);
    offline.saveExperience();
    parentPort?.close();
  }
});
