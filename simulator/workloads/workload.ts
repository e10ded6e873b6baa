import type { Direction } from "../link/spec.ts";

interface Common {
  /** Which way the payload goes. */
  direction?: Direction;
  /** "idle" has 120 by default. */
  seconds?: number;
  /** The start, which all but "fetch", "page" and "idle" leave out of their figures. */
  warmUpSeconds?: number;
}

/** One endless transfer, or several at once. */
interface Bulk extends Common {
  kind: "bulk";
  streams?: number;
}

/** Transfers one after another, each on a new stream: open, reply, request, payload. */
export interface Fetch extends Common, Repeated {
  kind: "fetch";
  bytes?: number;
}

/** Loads of a web page, whose objects are found as others arrive, and come over six streams. */
interface Page extends Common, Repeated {
  kind: "page";
}

export interface Repeated {
  /** Default: as many as start within `seconds`, and at least three. */
  count?: number;
  /** Further ones that come first and are not counted, for a scheduler to learn from. */
  warmUpCount?: number;
  gapMs?: number;
}

/** A live stream, whose messages are of use until their deadline. */
export interface Stream extends Common {
  kind: "stream";
  messageBytes?: number;
  intervalMs?: number;
  deadlineMs?: number;
}

/** "bulk", while someone else's CUBIC transfer shares one link. */
interface Rivalled extends Common {
  kind: "rival";
  /** Default: the first. */
  link?: number;
}

/** 1 Mbit/s of datagrams, echoed: alone, during "bulk", or during "bulk" going up. */
export interface Call extends Common {
  kind: "call" | "busy-call" | "upload-call";
  /** For there and back. */
  deadlineMs?: number;
}

/** The round trips of a second stream during "bulk". */
interface Loaded extends Common {
  kind: "loaded";
}

/** One silent stream, kept open. */
interface Idle extends Common {
  kind: "idle";
}

export type Workload = Bulk | Fetch | Page | Stream | Rivalled | Call | Loaded | Idle;

export const DEFAULTS = {
  direction: "down",
  seconds: 12,
  warmUpSeconds: 2,
  bytes: 2_000_000,
  warmUpCount: 0,
  gapMs: 250,
  messageBytes: 8000,
  intervalMs: 33,
  deadlineMs: 150,
} as const;

/** A datagram that never comes back counts as taking `lostMs`. */
export const CALL = { datagramBytes: 1000, frameDatagrams: 4, frameMs: 33, deadlineMs: 300, lostMs: 10_000 } as const;

export function isCall(workload: Workload): workload is Call {
  return workload.kind.endsWith("call");
}

export function directionOf({ kind, direction }: Workload): Direction {
  return direction ?? (kind === "upload-call" ? "up" : DEFAULTS.direction);
}

/** Each workload gives those that mean something for it. */
export interface Figures {
  /** Wherever "bulk" runs: goodput, and its share of the links' summed capacity after loss. */
  mbps?: number;
  share?: number;
  /** rival: the other transfer's goodput, and its share of the one link's capacity. */
  rivalMbps?: number;
  rivalShare?: number;
  /** Of `samplesMs`: times of transfers (fetch, page), delays of messages (stream) or round trips (loaded, calls). */
  count?: number;
  meanMs?: number;
  medianMs?: number;
  p95Ms?: number;
  p99Ms?: number;
  maxMs?: number;
  /** stream: the share of messages that met the deadline. */
  onTime?: number;
  /** Calls: the datagrams that missed the deadline or were lost, and the lost alone. */
  latePercent?: number;
  lostPercent?: number;
  /** All but idle: IP bytes on all links, both ways, for each payload byte. */
  wire?: number;
  /** idle. */
  kbPerHour?: number;
}
