/** The workloads that run for a set time. */
import { BYTES_PER_MS_PER_MBPS } from "../link/spec.ts";
import type { Job } from "./job.ts";
import { DEFAULTS, type Stream } from "./workload.ts";

const ECHO_BYTES = 64;
const ECHO_GAP_MS = 20;
const MS_PER_HOUR = 3_600_000;

/** What has arrived so far, and what could have. */
interface Flow {
  readonly payloadBytes: number;
  capacityBytes(): number;
}

export function startBulk(job: Job, streams?: number): void {
  startTransfer(job, streams, () => {
    job.done = true;
  });
}

export function startTransfer(job: Job, streams = 1, onMeasured?: () => void): void {
  for (let i = 0; i < streams; i++) job.dial((conversation) => conversation.sender(job.direction).send(Infinity));
  measureGoodput(job, job, (mbps, share) => {
    Object.assign(job.figures, { mbps, share });
    onMeasured?.();
  });
}

export function startRival(job: Job, link = 0): void {
  measureGoodput(job, job.simulation.addRival(link, job.direction), (rivalMbps, rivalShare) =>
    Object.assign(job.figures, { rivalMbps, rivalShare }),
  );
  startBulk(job);
}

/** Over the job's time after its warm-up. */
function measureGoodput(job: Job, flow: Flow, onMeasured: (mbps: number, share: number) => void): void {
  job.after(job.warmUpMs, () => {
    const countedMs = job.durationMs - job.warmUpMs;
    const [payloadBefore, capacityBefore] = [flow.payloadBytes, flow.capacityBytes()];
    job.after(countedMs, () => {
      const bytes = flow.payloadBytes - payloadBefore;
      onMeasured(bytes / countedMs / BYTES_PER_MS_PER_MBPS, bytes / Math.max(1, flow.capacityBytes() - capacityBefore));
    });
  });
}

export function startLoaded(job: Job): void {
  const { client, server } = job.open();
  startBulk(job);
  let askedAt = 0;
  const ask = (): void => {
    askedAt = job.elapsedMs;
    client.send(ECHO_BYTES);
  };
  server.onReceived = (bytes) => server.send(bytes);
  client.onReceived = () => {
    if (job.done || client.receivedBytes < client.sentBytes) return;
    job.samplesMs.push(job.elapsedMs - askedAt);
    job.after(ECHO_GAP_MS, ask);
  };
  job.after(job.warmUpMs, ask);
}

export function startStream(job: Job, workload: Stream): void {
  const { messageBytes, intervalMs, deadlineMs } = { ...DEFAULTS, ...workload };
  const count = Math.max(1, Math.floor(job.durationMs / intervalMs));
  const uncounted = Math.floor(job.warmUpMs / intervalMs);
  let firstDueAt = 0;
  let arrived = 0;
  job.dial(
    (conversation) => {
      firstDueAt = job.elapsedMs;
      const send = (index: number): void => {
        conversation.sender(job.direction).send(messageBytes);
        if (index + 1 < count) job.after(firstDueAt + (index + 1) * intervalMs - job.elapsedMs, () => send(index + 1));
      };
      send(0);
    },
    (totalBytes) => {
      for (; (arrived + 1) * messageBytes <= totalBytes; arrived++) {
        if (arrived >= uncounted) job.samplesMs.push(job.elapsedMs - firstDueAt - arrived * intervalMs);
      }
      if (arrived < count) return;
      job.figures.onTime = job.samplesMs.filter((delayMs) => delayMs <= deadlineMs).length / job.samplesMs.length;
      job.done = true;
    },
  );
}

/** The first quarter is left for the tunnel to fall quiet. */
export function startIdle(job: Job): void {
  job.dial(() => {});
  job.progressAt = Infinity;
  job.after(job.durationMs / 4, () => {
    const countedMs = (job.durationMs * 3) / 4;
    const before = job.simulation.wireBytes;
    job.after(countedMs, () => {
      job.figures.kbPerHour = ((job.simulation.wireBytes - before) / 1000) * (MS_PER_HOUR / countedMs);
      job.done = true;
    });
  });
}
