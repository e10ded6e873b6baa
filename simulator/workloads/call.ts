/** A video call: datagrams that the far end echoes, alone or beside a transfer. */
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import { SimulationFailure } from "../failure.ts";
import type { Job } from "./job.ts";
import { matchesPattern, patternAt } from "./pattern.ts";
import { startTransfer } from "./steady.ts";
import { CALL, type Call } from "./workload.ts";

const PEER = { host: "192.0.2.1", port: 3478 };
const NUMBER_BYTES = 4;
const LINGER_MS = 1000;

export function startCall(job: Job, { kind, deadlineMs = CALL.deadlineMs }: Call): void {
  const isBusy = kind !== "call";
  const frames = Math.max(1, Math.floor(job.durationMs / CALL.frameMs));
  const tripsMs = new Array<number>(frames * CALL.frameDatagrams).fill(CALL.lostMs);
  const wireBefore = job.simulation.wireBytes;
  job.lingerMs = LINGER_MS;
  if (isBusy) startTransfer(job);

  const stream = associate(job, (number) => {
    tripsMs[number] = job.elapsedMs - Math.floor(number / CALL.frameDatagrams) * CALL.frameMs;
    // Beside a transfer, goodput and stalls are the transfer's.
    if (!isBusy) job.count(CALL.datagramBytes);
  });
  const sendFrame = (frame: number): void => {
    for (let i = 0; i < CALL.frameDatagrams; i++) stream.sendDatagram(PEER, datagram(frame * CALL.frameDatagrams + i));
    if (frame + 1 < frames) job.after((frame + 1) * CALL.frameMs - job.elapsedMs, () => sendFrame(frame + 1));
  };
  sendFrame(0);

  job.after(job.durationMs + LINGER_MS, () => {
    const counted = tripsMs.slice(Math.floor(job.warmUpMs / CALL.frameMs) * CALL.frameDatagrams);
    const percent = (holds: (ms: number) => boolean): number => (100 * counted.filter(holds).length) / counted.length;
    const payloadBytes = 2 * tripsMs.length * CALL.datagramBytes + (isBusy ? job.payloadBytes : 0);
    for (const ms of counted) job.samplesMs.push(ms);
    job.figures.lostPercent = percent((ms) => ms === CALL.lostMs);
    job.figures.latePercent = percent((ms) => ms === CALL.lostMs || ms > deadlineMs);
    job.figures.wire = (job.simulation.wireBytes - wireBefore) / payloadBytes;
    job.done = true;
  });
}

/** Opens an association whose far end echoes. Each end checks every byte, and heeds only a datagram's first copy. */
function associate(job: Job, onEcho: (number: number) => void): StreamHandle {
  const fail = (what: string): never => {
    throw new SimulationFailure(`the call ${what}`, job.simulation.now);
  };
  const listener = (onFirst: (number: number) => void) => {
    const heard = new Set<number>();
    return {
      onReset: (reason: string) => fail(`was reset (${reason})`),
      onDatagram(_: unknown, payload: Uint8Array): void {
        const number = numberOf(payload) ?? fail("has wrong bytes");
        if (!heard.has(number)) onFirst(number);
        heard.add(number);
      },
    };
  };
  const onRemote = (remote: StreamHandle): void => {
    remote.listener = listener((number) => remote.sendDatagram(PEER, datagram(number)));
    remote.accept(PEER);
  };
  return job.pair.open(listener(onEcho), onRemote, "udp");
}

function datagram(number: number): Uint8Array {
  const bytes = new Uint8Array(CALL.datagramBytes);
  new DataView(bytes.buffer).setUint32(0, number);
  bytes.set(patternAt(number, CALL.datagramBytes - NUMBER_BYTES), NUMBER_BYTES);
  return bytes;
}

/** Undefined if no such datagram was made. */
function numberOf(payload: Uint8Array): number | undefined {
  if (payload.length !== CALL.datagramBytes) return undefined;
  const number = new DataView(payload.buffer, payload.byteOffset).getUint32(0);
  return matchesPattern(payload.subarray(NUMBER_BYTES), number) ? number : undefined;
}
