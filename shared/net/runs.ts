/** The way out: packets that go one way are gathered into a run, and each run costs one system call. */
import { now } from "./clock.ts";

export interface RunSink {
  /** Sends packets that lie end to end, all of `packetBytes` but perhaps the last. `run` is borrowed. */
  sendRun(run: Uint8Array, packetBytes: number): void;
}

/** The kernel's bounds on one GSO send. */
const MAX_RUN_PACKETS = 64;
export const MAX_RUN_BYTES = 65_000;

// One run serves the whole process, since it is empty between turns.
const run = new Uint8Array(MAX_RUN_BYTES);
let runSink: RunSink | undefined;
let runBytes = 0;
let runPacketBytes = 0;

/** Adds a packet of 1 to `MAX_RUN_BYTES` bytes to the run, and returns when. The caller ends with `flush`. */
export function gather(sink: RunSink, packet: Uint8Array): number {
  if (!extendsRun(sink, packet.length)) {
    flush();
    runSink = sink;
    runPacketBytes = packet.length;
  }
  run.set(packet, runBytes);
  runBytes += packet.length;
  const time = now();
  if (packet.length < runPacketBytes) flush();
  return time;
}

function extendsRun(sink: RunSink, packetBytes: number): boolean {
  if (sink !== runSink || runBytes + packetBytes > Math.min(MAX_RUN_BYTES, MAX_RUN_PACKETS * runPacketBytes)) {
    return false;
  }
  // A lone large packet may be an MTU probe, whose fate the next one should not share.
  return packetBytes === runPacketBytes || (packetBytes < runPacketBytes && runBytes > runPacketBytes);
}

export function flush(): void {
  runSink?.sendRun(run.subarray(0, runBytes), runPacketBytes);
  runSink = undefined;
  runBytes = 0;
}
