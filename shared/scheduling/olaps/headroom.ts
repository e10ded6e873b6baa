import { roomBytes } from "../paths.ts";
import type { PathView, SchedulingState } from "../scheduler.ts";

/** Intervals without copies. The throughput is averaged over about so many, and a want of credit is remembered as long. */
const MEMORY_INTERVALS = 4;

/**
 * Says which ratios could beat sending no copies. A copy adds throughput only by ending a wait for flow-control
 * credit. And it takes the place of new data, so each ratio has a ceiling that the paths' rates set.
 */
export class Headroom {
  private deliveredBytes = 0;
  private ranOutOfCredit = false;
  private intervalsWithCredit = Infinity;
  private bytesPerMs: number | undefined;

  startInterval(): void {
    this.deliveredBytes = 0;
    this.ranOutOfCredit = false;
  }

  /** The transport does not ask while flow control blocks it, so the sign is a symbol that uses up the credit. */
  onQuestion(state: SchedulingState): void {
    const room = roomBytes(state);
    if (room <= state.bytes && state.unsentBytes > room) this.ranOutOfCredit = true;
  }

  onDelivered(bytes: number): void {
    this.deliveredBytes += bytes;
  }

  /** Ends an interval that sent no copies. Returns how many of the ratios, which rise from 0, are worth playing. */
  countArms(ratios: readonly number[], paths: readonly PathView[], elapsedMs: number): number {
    const latest = this.deliveredBytes / elapsedMs;
    const before = this.bytesPerMs ?? latest;
    const bytesPerMs = before + (latest - before) / MEMORY_INTERVALS;
    this.bytesPerMs = bytesPerMs;
    this.intervalsWithCredit = this.ranOutOfCredit ? 0 : this.intervalsWithCredit + 1;
    if (this.intervalsWithCredit >= MEMORY_INTERVALS) return 1;
    const rates = paths.map((path) => path.rateBytesPerMs * (1 - path.lossRate));
    return ratios.filter((ratio) => ratio === 0 || ceiling(ratio, rates) > bytesPerMs).length;
  }
}

/**
 * The most that paths of these rates deliver when a share `ratio` goes on all of them. The k widest carry every copy
 * and share the rest; a narrower one is full of copies, and adds nothing.
 */
export function ceiling(ratio: number, rates: readonly number[]): number {
  let sum = 0;
  let most = 0;
  for (const [others, rate] of [...rates].sort((a, b) => b - a).entries()) {
    sum += rate;
    most = Math.max(most, sum / (1 + others * ratio));
  }
  return most;
}
