import type { TunnelCounters, TunnelSnapshot } from "../shared/transport/stats.ts";
import { SimulationFailure } from "./failure.ts";
import type { LaneCounters } from "./link/lane.ts";
import { BYTES_PER_MS_PER_MBPS, type Direction } from "./link/spec.ts";
import { drawScenario, type Network, type Role, type Scenario } from "./scenario.ts";
import { DEFAULT_SEED, Simulation, type SimulationOptions } from "./simulation.ts";
import { EvenSample, mean, median, percentile } from "./statistics.ts";
import type { TunnelPair, TunnelSetup } from "./tunnel-pair.ts";
import { startCall } from "./workloads/call.ts";
import { Conversation } from "./workloads/conversation.ts";
import { GOODPUT_STEP_MS, Job, REQUEST_BYTES } from "./workloads/job.ts";
import { loadPage } from "./workloads/page.ts";
import { repeat, startFetch } from "./workloads/repeated.ts";
import { startBulk, startIdle, startLoaded, startRival, startStream } from "./workloads/steady.ts";
import { directionOf, type Figures, type Workload } from "./workloads/workload.ts";

export interface RunOptions extends SimulationOptions, TunnelSetup {
  /** Default: the scenario's, or else "bulk". */
  workload?: Workload;
  /** Starts at once. Otherwise the tunnel first fetches one byte and rests for half a second, as one in use has. */
  cold?: boolean;
  /** No payload for this long is a stall, and fails the run. Default: 30 s. */
  patienceMs?: number;
}

interface EndResult extends TunnelSnapshot {
  counters: TunnelCounters;
  polls: number;
}

export interface RunResult {
  figures: Figures;
  /** Times of transfers (fetch, page), delays of messages (stream) or round trips (loaded, calls). */
  samplesMs: number[];
  /** How long each piece of payload waited at the receiver for those before it; of a long run, an even sample. */
  reorderMs: number[];
  /** For each whole GOODPUT_STEP_MS. */
  goodputMbps: number[];
  elapsedMs: number;
  payloadBytes: number;
  /** These three count all tunnels. */
  wireBytes: number;
  queueDrops: number;
  links: Record<Direction, LaneCounters>[];
  /** The ends that sent and received the payload, as they stood last. */
  sender: EndResult;
  receiver: EndResult;
}

type Setting = Network & Pick<Scenario, "settings" | "workload" | "draw">;

const REST_MS = 500;
const CHECK_EVERY_MS = 1000;

/** Runs a workload over a scenario. Throws SimulationFailure at a wrong byte, a reset, a stall or a spin. */
export function simulate(scenario: Setting, options: RunOptions = {}): RunResult {
  return simulateSharing(scenario, options, [{}])[0];
}

/** The same with several tunnels on the same links. Each entry of `tunnels` overrides `options` for one. */
export function simulateSharing(
  scenario: Setting,
  options: RunOptions,
  tunnels: readonly (TunnelSetup & Pick<RunOptions, "workload">)[],
): RunResult[] {
  const network = drawScenario(scenario, options.seed ?? DEFAULT_SEED);
  const simulation = new Simulation(network, options);
  const users = tunnels.map((own) => {
    const workload = own.workload ?? options.workload ?? scenario.workload ?? { kind: "bulk" };
    const receiving: Role = directionOf(workload) === "up" ? "remote" : "local";
    const setup = { ...options, ...own, settings: { ...network.settings, ...options.settings, ...own.settings } };
    const reorder = new EvenSample();
    const onReorder = (role: Role, delayMs: number): void => {
      if (role === receiving) reorder.add(delayMs);
      setup.onReorder?.(role, delayMs);
    };
    return { workload, reorder, pair: simulation.connect({ ...setup, onReorder }) };
  });
  const { patienceMs = 30_000 } = options;
  if (!options.cold) settle(simulation, users, patienceMs);

  const wireBefore = simulation.wireBytes;
  simulation.begin();
  const jobs = users.map(({ pair, workload }) => start(new Job(simulation, pair, workload), workload));
  runJobs(simulation, jobs, patienceMs);
  return jobs.map((job, index) => report(job, users[index].reorder.values, simulation.wireBytes - wireBefore));
}

function settle(simulation: Simulation, users: readonly { pair: TunnelPair }[], patienceMs: number): void {
  const greetings = users.map(({ pair }) => new Conversation(pair));
  for (const { client, server } of greetings) {
    client.onAccepted = () => client.send(REQUEST_BYTES).finish();
    server.onReceived = () => server.ended && server.send(1).finish();
  }
  if (!simulation.runFor(patienceMs, () => greetings.every(({ complete }) => complete))) {
    throw new SimulationFailure("the tunnel never carried its first byte", simulation.now);
  }
  simulation.runFor(REST_MS);
}

function start(job: Job, workload: Workload): Job {
  if (workload.kind === "bulk") startBulk(job, workload.streams);
  else if (workload.kind === "fetch") startFetch(job, workload);
  else if (workload.kind === "page") repeat(job, workload, (onDone) => loadPage(job, onDone));
  else if (workload.kind === "stream") startStream(job, workload);
  else if (workload.kind === "loaded") startLoaded(job);
  else if (workload.kind === "rival") startRival(job, workload.link);
  else if (workload.kind === "idle") startIdle(job);
  else startCall(job, workload);
  return job;
}

function runJobs(simulation: Simulation, jobs: readonly Job[], patienceMs: number): void {
  const isDone = (job: Job): boolean => job.done;
  for (let done = false; !done; ) {
    done = simulation.runFor(CHECK_EVERY_MS, () => jobs.every(isDone));
    for (const job of jobs) {
      job.checkUnbroken();
      if (job.done || simulation.now - job.progressAt <= patienceMs) continue;
      throw new SimulationFailure(`stalled for ${patienceMs} ms after ${job.payloadBytes} bytes`, simulation.now);
    }
  }
}

function report(job: Job, reorderMs: number[], wireBytes: number): RunResult {
  const { samplesMs, payloadBytes, elapsedMs, figures } = job;
  if (payloadBytes > 0) figures.wire ??= wireBytes / payloadBytes;
  if (samplesMs.length > 0) {
    figures.count = samplesMs.length;
    figures.meanMs = mean(samplesMs);
    figures.medianMs = median(samplesMs);
    figures.p95Ms = percentile(samplesMs, 0.95);
    figures.p99Ms = percentile(samplesMs, 0.99);
    figures.maxMs = percentile(samplesMs, 1);
  }
  const goodputMbps = Array.from(
    { length: Math.floor((elapsedMs - job.lingerMs) / GOODPUT_STEP_MS + 1e-6) },
    (_, step) => (job.stepBytes[step] ?? 0) / GOODPUT_STEP_MS / BYTES_PER_MS_PER_MBPS,
  );
  const links = job.simulation.links.map(({ up, down }) => ({ up: up.counters, down: down.counters }));
  const queueDrops = links.reduce((sum, { up, down }) => sum + up.queueDrops + down.queueDrops, 0);
  const { local, remote } = job.pair;
  const [sender, receiver] = (job.direction === "down" ? [remote, local] : [local, remote]).map(
    ({ tunnel, polls }) => ({ ...tunnel.snapshot(), counters: tunnel.counters, polls }),
  );
  return {
    ...{ figures, samplesMs, reorderMs, goodputMbps, elapsedMs, payloadBytes },
    ...{ wireBytes, queueDrops, links, sender, receiver },
  };
}
