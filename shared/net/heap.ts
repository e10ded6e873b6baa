import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";
import { libc } from "./libc.ts";

const M_TRIM_THRESHOLD = -1;
/** glibc's own starting value. Setting it stops glibc from raising it, as it does to tens of megabytes. */
const TRIM_THRESHOLD_BYTES = 128 << 10;
const TRIM_GAP_MS = 4000;
/** From about 300 Mbit/s, the records of packets in flight outlive a small young generation, and copying them slows us. */
const FAST = { packetsPerMs: 25, overMs: 250 };
/** Half of the size that V8 would reach, with most of its gain. */
const MOST_YOUNG_BYTES = 16 << 20;

let isTended = false;
let mayGrow = true;
let trimmedAt = 0;
let countedSince = 0;
let sentPackets = 0;

/** For a process that is a proxy and nothing else. */
export function keepHeapSmall(): void {
  isTended = true;
  letYoungGenerationGrow(false);
  libc?.glibc?.mallopt(M_TRIM_THRESHOLD, TRIM_THRESHOLD_BYTES);
}

export function countSentPacket(): void {
  sentPackets++;
}

/** Call as often as you like while awake. */
export function tendHeap(now: number): void {
  if (!isTended) return;
  // It doubles at a collection, so while it may, it is watched at every turn.
  if (mayGrow) letYoungGenerationGrow(hasRoomToGrow());
  if (now < countedSince + FAST.overMs) return;
  letYoungGenerationGrow(sentPackets > FAST.packetsPerMs * (now - countedSince) && hasRoomToGrow());
  countedSince = now;
  sentPackets = 0;
  if (now < trimmedAt + TRIM_GAP_MS) return;
  trimmedAt = now;
  // glibc keeps what V8's compiler threads have freed, some 5 MB, until it is asked.
  libc?.glibc?.trim(0);
}

function hasRoomToGrow(): boolean {
  const young = getHeapSpaceStatistics().find((space) => space.space_name === "new_space");
  return young !== undefined && young.space_size < MOST_YOUNG_BYTES;
}

/**
 * Left alone, V8 grows it by some 30 MB under any load. Its size cannot be capped once the process runs, but its growth
 * can be stopped, and V8 shrinks it again when idle. The flag is in Node 20 to 26.
 */
function letYoungGenerationGrow(may: boolean): void {
  if (may !== mayGrow) setFlagsFromString(`--semi-space-growth-factor=${may ? 2 : 1}`);
  mayGrow = may;
}

let lastResidentBytes = 0;

/** Linux tells it through a file, so with no descriptor left this gives the last reading. */
export function residentBytes(): number {
  try {
    lastResidentBytes = process.memoryUsage.rss();
  } catch {
    lastResidentBytes ||= process.resourceUsage().maxRSS * 1024;
  }
  return lastResidentBytes;
}
