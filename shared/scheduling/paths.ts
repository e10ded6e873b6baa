import type { PathView, SchedulingState } from "./scheduler.ts";

/** The path with the lowest smoothed RTT. `paths` must not be empty. */
export function fastest(paths: readonly PathView[]): PathView {
  let best = paths[0];
  for (let i = 1; i < paths.length; i++) if (paths[i].rttMs < best.rttMs) best = paths[i];
  return best;
}

/** The minRTT rule: the fastest path with room in its window. The transport only asks when there is one. */
export function fastestWithWindow(paths: readonly PathView[]): PathView {
  let best = paths[0];
  for (let i = 1; i < paths.length; i++) {
    const path = paths[i];
    if (path.hasWindow === best.hasWindow ? path.rttMs < best.rttMs : path.hasWindow) best = path;
  }
  return best;
}

/** The papers have no pacer, so what they call in flight includes what still waits for ours. */
export function committedBytes(path: PathView): number {
  return path.inflightBytes + path.queuedBytes;
}

/** What flow control still allows the stream whose turn it is, or the tunnel if there is none. */
export function roomBytes({ activeStreams, sendWindowBytes, streamSendWindowBytes }: SchedulingState): number {
  return activeStreams > 0 ? Math.min(sendWindowBytes, streamSendWindowBytes) : sendWindowBytes;
}

/** Whether two lists hold the same paths in the same order. */
export function samePaths(a: readonly PathView[], b: readonly PathView[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}
