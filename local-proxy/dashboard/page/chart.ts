import type UPlot from "uplot";
import type { Figure, HistoryReport } from "../../admin/report.ts";
import { clockTime, colourOf, swatch } from "./appearance.ts";
import { make } from "./dom.ts";

/** Loaded by a script tag. */
declare const uPlot: typeof UPlot;

const TICK_SECONDS = [10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800];
const TIP_GAP_PX = 12;

export interface ChartSpec {
  figure: Figure;
  /** From the figure's unit to the chart's, in which the ticks are round numbers. */
  scale?: number;
  tick(scaled: number): string;
  /** For the figure as it comes. */
  format(value: number): string;
  /** The least height of the scale, so that a quiet link's noise does not fill it. */
  floor: number;
  /** Areas on top of each other, whose upper edge is the total. */
  stacked?: boolean;
}

export interface ChartData extends HistoryReport {
  spanSeconds: number;
  /** By the wall clock. */
  readAtMs: number;
}

/** One figure over time, with a series for each path, and its values under the pointer. */
export class Chart {
  private plot: UPlot | undefined;
  private data: ChartData = { spanSeconds: 1, readAtMs: 0, stepSeconds: 1, secondsAgo: [], paths: [] };
  private readonly tip = Object.assign(make("div"), { className: "tip", hidden: true });

  constructor(
    private readonly element: HTMLElement,
    private readonly spec: ChartSpec,
  ) {
    element.after(this.tip);
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(element);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.plot?.redraw());
  }

  show(data: ChartData): void {
    const namesOf = ({ paths }: ChartData) => JSON.stringify(paths.map(({ name }) => name));
    const hasOtherPaths = namesOf(data) !== namesOf(this.data);
    this.data = data;
    if (!this.plot || hasOtherPaths) {
      this.plot?.destroy();
      this.tip.hidden = true;
      this.plot = new uPlot(this.options(), [], this.element);
    }
    const { figure, stacked, scale = 1 } = this.spec;
    const series = data.paths.map((path, i) =>
      path[figure].map((value, point) => (stacked ? this.sumAt(point, i + 1) * scale : value && value * scale)),
    );
    this.plot.setData([data.secondsAgo.map((seconds) => -seconds), ...series.reverse()]);
  }

  private sumAt(point: number, pathCount = this.data.paths.length): number {
    return this.data.paths.slice(0, pathCount).reduce((sum, path) => sum + (path[this.spec.figure][point] ?? 0), 0);
  }

  private showTip({ cursor: { idx: point, left = -1 }, over }: UPlot): void {
    const { paths, secondsAgo, readAtMs } = this.data;
    const { figure, format, stacked } = this.spec;
    this.tip.hidden = typeof point !== "number" || left < 0 || point >= secondsAgo.length;
    if (this.tip.hidden || typeof point !== "number") return;
    const row = (label: HTMLElement, value: number | null) => [label, make("b", value === null ? "–" : format(value))];
    this.tip.replaceChildren(
      make("time", clockTime(readAtMs - secondsAgo[point] * 1000)),
      ...paths.flatMap((path) => row(swatch("span", path.name), path[figure][point])),
      ...(stacked && paths.length > 1 ? row(make("span", "Total"), this.sumAt(point)) : []),
    );
    // Beside the pointer, on the side with more room.
    const x = this.element.offsetLeft + over.offsetLeft + left;
    const tipLeft = left > over.clientWidth / 2 ? x - TIP_GAP_PX - this.tip.offsetWidth : x + TIP_GAP_PX;
    const furthest = this.element.offsetLeft + this.element.clientWidth - this.tip.offsetWidth;
    this.tip.style.left = `${Math.max(Math.min(tipLeft, furthest), 0)}px`;
    this.tip.style.top = `${this.element.offsetTop}px`;
  }

  private size(): { width: number; height: number } {
    return { width: this.element.clientWidth, height: this.element.clientHeight };
  }

  private options(): UPlot.Options {
    const { stacked, floor, tick } = this.spec;
    const themed = (name: string) => () => getComputedStyle(this.element).getPropertyValue(name);
    const axis = { stroke: themed("--quiet"), font: "11px system-ui, sans-serif", ticks: { show: false } };
    const series = this.data.paths.map(({ name }) => ({
      stroke: colourOf(name),
      fill: stacked ? `${colourOf(name)}55` : undefined,
      width: 1.5,
      points: { show: false },
    }));
    return {
      ...this.size(),
      padding: [12, 12, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, points: { size: 7 } },
      hooks: { setCursor: [(plot) => this.showTip(plot)] },
      scales: {
        x: { time: false, range: () => [-this.data.spanSeconds, 0] },
        y: { range: (_, _min, max) => [0, Math.max(floor, (max ?? 0) * 1.1)] },
      },
      axes: [
        {
          ...axis,
          size: 22,
          grid: { show: false },
          space: 64,
          incrs: TICK_SECONDS,
          values: (_, ticks) => ticks.map((seconds) => ageOf(-seconds, this.data.spanSeconds)),
        },
        {
          ...axis,
          size: 52,
          grid: { stroke: themed("--line"), width: 1 },
          space: 22,
          values: (_, ticks) => ticks.map(tick),
        },
      ],
      // The lowest area is drawn last, so an idle link's colour does not line another's traffic.
      series: [{}, ...series.toReversed()],
      // Each area is filled only down to the one below it.
      bands: stacked ? series.slice(1).map((_, i) => ({ series: [i + 1, i + 2] })) : [],
    };
  }
}

function ageOf(seconds: number, spanSeconds: number): string {
  if (seconds <= 0) return "now";
  return spanSeconds > 60 ? `−${seconds / 60} min` : `−${seconds} s`;
}
