/**
 * What the routes of the speed test take and return. Fields may be added; any other change needs a new version.
 * The dashboard may load this module too, so it imports nothing.
 *
 *   GET  /api/speed/plan     a `SpeedRequest` as the query, with `include` repeated  →  `SpeedPlan`
 *   POST /api/speed          a `SpeedRequest`, and the token                         →  `SpeedReport`, or 409 and why not
 *   GET  /api/speed                                                                  →  `SpeedReport`
 *   POST /api/speed/cancel   `{}`, and the token                                     →  `SpeedReport`
 */

export const SPEED_VERSION = 1;

export interface SpeedRequest {
  /** Backup, overflow and quota links to measure as well. */
  include?: string[];
  /** The bound on data. Give the plan's own, and it holds even if a link has appeared since. */
  maxBytes?: number;
}

export interface SpeedPlan {
  version: number;
  links: string[];
  leftOut: LeftOut[];
  /** IP bytes, on all links and in both directions together. The test stays within it. */
  maxBytes: number;
  /** On links with a usual round trip. Fast ones take less. */
  aboutSeconds: number;
  /** Why a test cannot start now. */
  problem?: string;
}

export interface LeftOut {
  name: string;
  /** Follows the name: "is a backup". */
  why: string;
  /** `include` would bring it in. */
  optional: boolean;
}

export interface SpeedReport {
  version: number;
  /** The one that is running, or else the last. */
  test?: SpeedTest;
}

export interface SpeedTest {
  /** Counts from 1 in each run of the proxy. */
  id: number;
  state: "running" | "done" | "cancelled" | "failed";
  plan: SpeedPlan;
  /** Those that have begun: each link alone, and then the bond of those that answered, if they are several. */
  runs: SpeedRun[];
  /** While it is running. It is about the last of `runs`. */
  progress?: SpeedProgress;
  /** IP bytes so far. */
  usedBytes: number;
  /** One plain sentence, once it is over: the answer, or why there is none. */
  summary?: string;
}

export interface SpeedProgress {
  stage: "connecting" | "idle" | "down" | "up";
  /** Of the whole test, from 0 to 1. */
  fraction: number;
  /** Of the transfer under way, so far. */
  bytesPerSecond?: number;
}

/** Figures appear as they are measured. Each delay is the median round trip to the server. */
export interface SpeedRun {
  /** More than one for the bond. */
  links: string[];
  idleDelayMs?: number;
  down?: Throughput;
  up?: Throughput;
  /** Apps used these links meanwhile, so the figures are low. */
  contended?: boolean;
  /** Why figures are missing. Follows the name: "did not answer". */
  problem?: string;
}

export interface Throughput {
  /** Of payload, as an app would see it. */
  bytesPerSecond: number;
  /** The data ran out before the rate had settled, so the links may be faster. */
  atLeast: boolean;
  /** Beside the transfer. */
  loadedDelayMs?: number;
}
