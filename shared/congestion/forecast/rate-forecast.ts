/** A rate that swings is best told from the last moment, and one that only jitters from a long while. */
const HORIZONS_MS = [30, 120, 500];
/** A surprise is remembered for about this long. */
const ERROR_MEMORY_MS = 3000;

/** An average of the link's rate over one horizon, and how well it has foretold. */
class Average {
  bytes = 0;
  timeMs = 0;
  /** What it said at the start of the round. */
  promisedBytesPerMs = 0;
  errorBytes = 0;

  constructor(readonly horizonMs: number) {}

  get bytesPerMs(): number {
    return this.timeMs > 0 ? this.bytes / this.timeMs : 0;
  }
}

/** What a link will deliver in the next round trip, and by how much that is usually wrong. */
export class RateForecast {
  private readonly averages = HORIZONS_MS.map((horizonMs) => new Average(horizonMs));
  private best = this.averages[0];
  private roundBytes = 0;
  private roundMs = 0;
  private rounds = 0;

  get bytesPerMs(): number {
    return this.best.bytesPerMs;
  }

  get errorBytes(): number {
    return this.best.errorBytes;
  }

  /** The link passed these bytes in this time, and would not have passed more. */
  add(bytes: number, timeMs: number): void {
    this.roundBytes += bytes;
    this.roundMs += timeMs;
    for (const average of this.averages) {
      const kept = Math.exp(-timeMs / average.horizonMs);
      // Time is weighed as if the bytes had come evenly through it.
      const weight = timeMs > 0 ? ((1 - kept) * average.horizonMs) / timeMs : 1;
      average.bytes = average.bytes * kept + bytes * weight;
      average.timeMs = average.timeMs * kept + timeMs * weight;
    }
  }

  /** The link passes at least this. */
  raise(bytesPerMs: number): void {
    for (const average of this.averages) {
      if (bytesPerMs <= average.bytesPerMs) continue;
      average.timeMs ||= this.averages[0].horizonMs;
      average.bytes = bytesPerMs * average.timeMs;
    }
  }

  lower(bytesPerMs: number): void {
    for (const average of this.averages) average.bytes = Math.min(average.bytes, bytesPerMs * average.timeMs);
  }

  /** Scores each horizon against what the round brought, if it `counts`, and turns to the best. */
  endRound(counts: boolean): void {
    const weight = counts ? Math.max(Math.min(this.roundMs / ERROR_MEMORY_MS, 0.25), 1 / (++this.rounds + 3)) : 0;
    for (const average of this.averages) {
      const errorBytes = Math.abs(this.roundBytes - average.promisedBytesPerMs * this.roundMs);
      average.errorBytes += weight * (errorBytes - average.errorBytes);
      average.promisedBytesPerMs = average.bytesPerMs;
    }
    for (const average of this.averages) if (average.errorBytes < this.best.errorBytes) this.best = average;
    this.roundBytes = this.roundMs = 0;
  }
}
