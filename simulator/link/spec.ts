import type { Trace } from "./trace.ts";

/** One direction of a link. Sizes and rates count IP bytes. */
export interface LaneSpec {
  /** The bottleneck. With a trace it only sizes the queue. */
  rateMbps: number;
  trace?: Trace;
  /** One way. */
  delayMs: number;
  /** In place of `delayMs`: the delay for each DELAY_STEP_MS. It repeats, and a fall in it never reorders. */
  delaysMs?: readonly number[];
  /** The standard deviation of a change in delay that lasts 20 ms. It never reorders. */
  jitterMs: number;
  /** The standard deviation of each packet's own delay, which does reorder. */
  packetJitterMs: number;
  /** The drop-tail queue holds this long at `rateMbps`, and at least ten packets. */
  queueMs: number;
  loss: number;
  /** The mean length of a run of losses; 1 makes them independent. */
  burst: number;
  /** Larger packets vanish without a word. */
  mtuBytes: number;
  /** Packets leave in bunches about this far apart, as with WiFi's aggregation or an uplink's grants; 0 for none. */
  slotMs: number;
  /** Each `pauseEveryMs` ends with this long in which packets only queue: a scan. A trace brings its own pauses. */
  pauseMs: number;
  pauseEveryMs: number;
  /** After `dozeMs` of silence both ways, the next packet waits this long, and nothing passes either way meanwhile. */
  wakeMs: number;
  dozeMs: number;
  /** The share of packets that are held back: by `lagMs` if that is above 0, or else by up to `reorderMs`. */
  reorder: number;
  reorderMs: number;
  lagMs: number;
  /** The share of packets that arrive twice. */
  duplicate: number;
  /** The share of packets that arrive with one bit flipped. */
  damage: number;
  /** A token bucket before the queue, which drops what exceeds it; 0 for none. */
  policerMbps: number;
  policerBurstBytes: number;
}

export const DEFAULT_LANE: Readonly<LaneSpec> = {
  rateMbps: 100,
  delayMs: 0,
  jitterMs: 0,
  packetJitterMs: 0,
  queueMs: 100,
  loss: 0,
  burst: 1,
  mtuBytes: 1500,
  slotMs: 0,
  pauseMs: 0,
  pauseEveryMs: 0,
  wakeMs: 0,
  dozeMs: 0,
  reorder: 0,
  reorderMs: 10,
  lagMs: 0,
  duplicate: 0,
  damage: 0,
  policerMbps: 0,
  policerBurstBytes: 30_000,
};

/** Downloads travel "down", from the remote proxy to the local one. */
export type Direction = "up" | "down";

/** Settings for both directions, which `up` and `down` override for one. */
export interface LinkSettings extends Partial<LaneSpec> {
  up?: Partial<LaneSpec>;
  down?: Partial<LaneSpec>;
}

export const BYTES_PER_MS_PER_MBPS = 125;
