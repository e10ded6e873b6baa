import { setFlagsFromString } from "node:v8";

/**
 * Under load V8 grows its young generation, and lets dead packet buffers pile up in proportion: some 40 MB in all.
 * Its size cannot be capped once the process runs, but its growth can be stopped. The flag is in Node 20 to 26.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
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
