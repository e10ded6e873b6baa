import type { Learnt } from "../scheduling/scheduler.ts";
import type { PathConfig, Settings } from "../wire/settings.ts";

/**
 * - `probing`: has not answered yet.
 * - `active`: carries data.
 * - `standby`: a backup or overflow path that answers, and is not needed.
 * - `silent`: stopped answering, and is being probed.
 */
export type PathState = "probing" | "active" | "standby" | "silent";

/** Totals since the path was added. Bytes are IP bytes, as a data plan counts them. */
export class PathCounters {
  sentBytes = 0;
  receivedBytes = 0;
  sentPackets = 0;
  receivedPackets = 0;
  lostPackets = 0;
  /** Gaps in the peer's packet numbers. A late packet takes one back. Only the local proxy counts them. */
  missingPackets = 0;
  failovers = 0;
  migrations = 0;
}

export interface PathSnapshot extends PathConfig {
  id: number;
  carrier: "udp" | "tcp";
  state: PathState;
  /** Live: the object goes on counting. */
  counters: PathCounters;
  rttMs: number;
  minRttMs: number;
  /** Relative delays are measured; the part that all paths share is taken as half the lowest RTT. */
  oneWayMs: number;
  oneWayDeviationMs: number;
  /** Of the packets that this end sent. */
  lossRate: number;
  windowBytes: number;
  inflightBytes: number;
  rateBytesPerSecond: number;
  /** The largest IP packet known to pass. */
  mtuBytes: number;
}

/** Upper bounds of `reorderBuckets`; one more bucket holds the rest. */
export const REORDER_BOUNDS_MS: readonly number[] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000];

/** Totals. Tunnels may share one object, which then outlives each of them. */
export class TunnelCounters {
  streamBytesSent = 0;
  streamBytesReceived = 0;
  streamsOpened = 0;
  streamsReset = 0;
  streamsRefused = 0;
  symbolsSent = 0;
  symbolsResent = 0;
  /** IP bytes: of thin flows' symbols sent more than once, and of any symbol that came once it was known. */
  copyBytesSent = 0;
  duplicateBytesReceived = 0;
  repairsSent = 0;
  repairsReceived = 0;
  /** Symbols that the decoder rebuilt, each of which took one useful repair. */
  symbolsRebuilt = 0;
  datagramsSent = 0;
  datagramsReceived = 0;
  datagramsDropped = 0;
  /** Packets that named the tunnel but were forged, damaged or replayed. */
  packetsRejected = 0;
  keyRotations = 0;
  /** How long each piece of a stream waited for those before it. Not cumulative. */
  readonly reorderBuckets = new Float64Array(REORDER_BOUNDS_MS.length + 1);
  reorderSumMs = 0;
}

export interface TunnelSnapshot {
  settings: Settings;
  paths: PathSnapshot[];
  streams: number;
  /** The memory under its streams and all that waits to be sent, acknowledged, decoded or read. 0 once it is idle. */
  bufferedBytes: number;
  learnt: Learnt[];
}

export function recordReorder(counters: TunnelCounters, waitedMs: number): void {
  let bucket = 0;
  while (bucket < REORDER_BOUNDS_MS.length && waitedMs > REORDER_BOUNDS_MS[bucket]) bucket++;
  counters.reorderBuckets[bucket]++;
  counters.reorderSumMs += waitedMs;
}
