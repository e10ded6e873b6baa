import { RecentMap } from "../../../shared/support/recent-map.ts";
import { FIGURES, type Figure, HISTORY_SECONDS, type HistoryReport } from "../report.ts";

/** At 72 kB each. The link that has been unused for longest makes way. */
const MAX_TRACKS = 16;
const MAX_POINTS = 300;
/** An idle link is measured only by its keepalives. A longer gap, such as a sleep, is left blank. */
const HOLD_SECONDS = 30;

/** One link over a moment. Its delay and loss are unknown while it does not answer. */
export type Reading = Partial<Record<Figure, number>> & { sendBytesPerSecond: number; receiveBytesPerSecond: number };

const SILENCE: Reading = { sendBytesPerSecond: 0, receiveBytesPerSecond: 0 };

/** The last hour of each link, second by second. Seconds are counted by the caller's clock. */
export class History {
  private readonly tracks = new RecentMap<string, Track>(MAX_TRACKS);

  constructor(private readonly firstSecond: number) {}

  /** Covers the seconds from `start` up to, but not, `end`. A second that no call covers was idle. */
  record(name: string, start: number, end: number, reading: Reading): void {
    const isUsed = reading.sendBytesPerSecond + reading.receiveBytesPerSecond > 0;
    if (isUsed) this.tracks.set(name, this.tracks.get(name) ?? new Track(start));
    this.tracks.get(name)?.record(start, end, reading);
  }

  /** The `spanSeconds` before `end`. Points begin at multiples of their step, so the past stays still between reads. */
  read(spanSeconds: number, end: number): HistoryReport {
    const stepSeconds = Math.ceil(spanSeconds / MAX_POINTS);
    const points: [start: number, end: number][] = [];
    for (let start = Math.max(end - spanSeconds, this.firstSecond); start < end; ) {
      const next = Math.min((Math.floor(start / stepSeconds) + 1) * stepSeconds, end);
      points.push([start, next]);
      start = next;
    }
    const paths = [...this.tracks].map(([name, track]) => {
      track.idleUntil(end);
      const series = FIGURES.map((figure) => [figure, points.map((point) => track.mean(figure, ...point))]);
      return { name, ...Object.fromEntries(series) };
    });
    return { stepSeconds, secondsAgo: points.map(([, pointEnd]) => end - pointEnd), paths };
  }
}

/** A ring of seconds, each with every figure. NaN stands for unknown. */
class Track {
  private readonly values = new Float32Array(HISTORY_SECONDS * FIGURES.length);
  private held = SILENCE;
  private heldUntil = 0;
  /** The first second that is not yet written. */
  private end: number;

  constructor(start: number) {
    this.end = start - HISTORY_SECONDS;
  }

  record(start: number, end: number, reading: Reading): void {
    this.idleUntil(start);
    this.fill(end, reading);
    this.held = { ...reading, ...SILENCE };
    this.heldUntil = end + HOLD_SECONDS;
  }

  idleUntil(end: number): void {
    this.fill(Math.min(end, this.heldUntil), this.held);
    this.fill(end, SILENCE);
  }

  mean(figure: Figure, start: number, end: number): number | null {
    let [sum, count] = [0, 0];
    for (let second = start; second < end; second++) {
      const value = this.values[placeOf(second) + FIGURES.indexOf(figure)];
      if (Number.isNaN(value)) continue;
      sum += value;
      count++;
    }
    return count === 0 ? null : Number((sum / count).toPrecision(4));
  }

  private fill(end: number, reading: Reading): void {
    const values = FIGURES.map((figure) => reading[figure] ?? Number.NaN);
    for (this.end = Math.max(this.end, end - HISTORY_SECONDS); this.end < end; this.end++) {
      this.values.set(values, placeOf(this.end));
    }
  }
}

function placeOf(second: number): number {
  return ((second + HISTORY_SECONDS) % HISTORY_SECONDS) * FIGURES.length;
}
