import { SimulationFailure } from "../failure.ts";
import type { Direction } from "../link/spec.ts";
import type { Simulation } from "../simulation.ts";
import type { TunnelPair } from "../tunnel-pair.ts";
import { Conversation } from "./conversation.ts";
import { DEFAULTS, directionOf, type Figures, type Workload } from "./workload.ts";

export const GOODPUT_STEP_MS = 100;
export const REQUEST_BYTES = 9;
const IDLE_SECONDS = 120;

/** One workload under way on one tunnel: what it needs to run, and what it has measured. */
export class Job {
  readonly direction: Direction;
  readonly durationMs: number;
  readonly warmUpMs: number;
  readonly figures: Figures = {};
  readonly samplesMs: number[] = [];
  /** Payload that arrived in each GOODPUT_STEP_MS. */
  readonly stepBytes: number[] = [];
  payloadBytes = 0;
  /** When payload last arrived. */
  progressAt: number;
  /** The end of the job, in which it only waits for stragglers and so has no goodput to show. */
  lingerMs = 0;
  done = false;
  private readonly startedAt: number;
  private conversations: Conversation[] = [];

  constructor(
    readonly simulation: Simulation,
    readonly pair: TunnelPair,
    workload: Workload,
  ) {
    this.direction = directionOf(workload);
    this.durationMs = 1000 * (workload.seconds ?? (workload.kind === "idle" ? IDLE_SECONDS : DEFAULTS.seconds));
    this.warmUpMs = Math.min(1000 * (workload.warmUpSeconds ?? DEFAULTS.warmUpSeconds), this.durationMs / 2);
    this.startedAt = this.progressAt = simulation.now;
  }

  get elapsedMs(): number {
    return this.simulation.now - this.startedAt;
  }

  after(delayMs: number, run: () => void): void {
    this.simulation.clock.after(delayMs, run);
  }

  open(): Conversation {
    const conversation = new Conversation(this.pair);
    this.conversations.push(conversation);
    return conversation;
  }

  /**
   * Opens a stream as a SOCKS client does, which says nothing before the reply. A download then waits for a request.
   * `start` may send; `onPayload` hears how much has arrived in all.
   */
  dial(start: (conversation: Conversation) => void, onPayload?: (totalBytes: number) => void): Conversation {
    const conversation = this.open();
    const { client, server } = conversation;
    const receiver = conversation.receiver(this.direction);
    if (this.direction === "up") {
      client.onAccepted = () => start(conversation);
    } else {
      client.onAccepted = () => client.send(REQUEST_BYTES);
      server.onReceived = (bytes) => bytes > 0 && server.receivedBytes === REQUEST_BYTES && start(conversation);
    }
    receiver.onReceived = (bytes) => {
      if (bytes === 0) return;
      this.count(bytes);
      onPayload?.(receiver.receivedBytes);
    };
    return conversation;
  }

  count(bytes: number): void {
    if (this.done) return;
    const step = Math.floor(this.elapsedMs / GOODPUT_STEP_MS);
    while (this.stepBytes.length <= step) this.stepBytes.push(0);
    this.stepBytes[step] += bytes;
    this.payloadBytes += bytes;
    this.progressAt = this.simulation.now;
  }

  /** What the tunnel's links could have delivered so far, in the payload's direction. */
  capacityBytes(): number {
    const { links, now } = this.simulation;
    return this.pair.linkIndexes.reduce((sum, index) => sum + links[index][this.direction].capacityBytes(now), 0);
  }

  /** No workload resets a stream or closes its tunnel, so either is the transport's doing. */
  checkUnbroken(): void {
    const { now } = this.simulation;
    for (const { role, reason, detail } of this.pair.closings) {
      throw new SimulationFailure(`the ${role} end closed the tunnel (${reason}: ${detail})`, now);
    }
    for (const { client, server } of this.conversations) {
      const reason = client.resetReason ?? server.resetReason;
      if (reason) throw new SimulationFailure(`a stream was reset (${reason})`, now);
    }
    this.conversations = this.conversations.filter((conversation) => !conversation.complete);
  }
}
