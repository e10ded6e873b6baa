import type { Random } from "../support/random.ts";

/** What a scheduler may know of one path. Every number is finite, and all but the counts are positive. */
export interface PathView {
  /** 0 to 15. A later path may get the same identifier, but is then another object. */
  readonly id: number;
  /** The congestion window has room for another packet, counting those queued for the path. */
  readonly hasWindow: boolean;
  readonly windowBytes: number;
  readonly inflightBytes: number;
  /** Given to the path by the scheduler, and waiting for its pacer or window. */
  readonly queuedBytes: number;
  readonly packetBytes: number;
  readonly rttMs: number;
  readonly rttDeviationMs: number;
  readonly latestRttMs: number;
  readonly minRttMs: number;
  readonly lossRate: number;
  readonly rateBytesPerMs: number;
  /** How long from now until a packet of this size would arrive, the wait for a free slot included. */
  arrivalMs(bytes: number, now: number): number;
  /** How long from now until all that the path already holds has arrived; -Infinity if it holds nothing. */
  lastArrivalMs(now: number): number;
  /** Of the one-way delay, in ms². */
  readonly delayVariance: number;
}

/** The question put to a scheduler. The object is reused: keep none of it but the paths. */
export interface SchedulingState {
  readonly now: number;
  /** The paths that may carry data now: never empty, and at least one could send this instant. */
  readonly paths: readonly PathView[];
  /** The number of the symbol to place. After WAIT it is usually asked about again. */
  readonly symbol: number;
  /** About the size of its packet. */
  readonly bytes: number;
  readonly isResend: boolean;
  /** Stream bytes that wait to be scheduled, this symbol's included. */
  readonly unsentBytes: number;
  /** What the peer's flow control still allows, beyond all that has been scheduled. */
  readonly sendWindowBytes: number;
  /** The peer's whole receive window: `sendWindowBytes` when nothing is under way. */
  readonly receiveWindowBytes: number;
  /** Streams with data to send, which share the tunnel equally. */
  readonly activeStreams: number;
  /** `unsentBytes` and `sendWindowBytes` of the stream whose turn it is. */
  readonly streamUnsentBytes: number;
  readonly streamSendWindowBytes: number;
}

/** A set of paths, one bit for each identifier. More than one duplicates the symbol. */
export type Choice = number;
/** Send nothing now. The transport asks again after the next event, and overrules a wait that could stall. */
export const WAIT: Choice = 0;

export function only(path: PathView): Choice {
  return 1 << path.id;
}

export function isSeveral(choice: Choice): boolean {
  return (choice & (choice - 1)) !== 0;
}

/** The fate of one packet that carried a source symbol. */
export interface Outcome {
  readonly now: number;
  readonly path: PathView;
  readonly symbol: number;
  readonly bytes: number;
  readonly sentAt: number;
  /** Acknowledged before any other copy of its symbol. False for a loss. */
  readonly first: boolean;
  /** Every symbol below this number has been acknowledged. */
  readonly inOrderSymbol: number;
}

/** One figure that a scheduler has learnt. Names and labels come from a small fixed set. */
export interface Learnt {
  name: string;
  value: number;
  pathId?: number;
  arm?: string;
}

/** A learner as its paper has it, or with the departures that keep it from costing a user much. */
export type Form = "paper" | "safe";

export interface Scheduler {
  /** A path without `hasWindow` may be chosen: the symbol then queues for it. */
  choose(state: SchedulingState): Choice;
  /** Either or neither follows each packet: a path that goes away takes its outcomes with it. */
  onAcked?(outcome: Outcome): void;
  onLost?(outcome: Outcome): void;
  learnt?(): Learnt[];
  /** Called when the scheduler is replaced or its tunnel ends. */
  release?(): void;
}

/** What a process lends to the schedulers of all its tunnels. A scheduler that needs something declares its field. */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be added to from another file
export interface SchedulerResources {}

export interface SchedulerContext {
  random: Random;
  resources: SchedulerResources;
}
