/** Line charts as SVG text. Colours and type come from the page's style sheet. */

export interface Series {
  /** Goes into a class name, `s0`, `s1` and so on. */
  index: number;
  isDashed: boolean;
  /** Already escaped. */
  title: string;
  points: readonly (readonly [x: number, y: number])[];
}

export interface Axis {
  ticks: readonly number[];
  /** From 0 at the first tick to 1 at the last. */
  place(value: number): number;
  label(tick: number): string;
}

const [WIDTH, HEIGHT] = [520, 280];
const MARGIN = { left: 56, right: 32, top: 12, bottom: 30 };
const WANTED_TICKS = 7;

export function linearAxis(most: number, label: Axis["label"]): Axis {
  const rough = (most > 0 ? most : 1) / WANTED_TICKS;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const count = Math.max(1, Math.ceil(most / step - 1e-9));
  const ticks = Array.from({ length: count + 1 }, (_, index) => index * step);
  return { ticks, label, place: (value) => value / (count * step) };
}

/** Values under `least` sit at the axis's start. */
export function logAxis(least: number, most: number, label: Axis["label"]): Axis {
  const decades = Math.log10(most / least);
  const factors = decades > 2.5 ? [1] : decades > 0.6 ? [1, 2, 5] : [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8];
  const ladder = Array.from({ length: 12 }, (_, power) => factors.map((factor) => factor * 10 ** (power - 2))).flat();
  const first = ladder.findLastIndex((tick) => tick <= least);
  const last = ladder.findIndex((tick, index) => tick >= most && index > first);
  const ticks = ladder.slice(first, last + 1);
  const span = Math.log(ladder[last] / ticks[0]);
  return { ticks, label, place: (value) => Math.max(0, Math.log(value / ticks[0]) / span) };
}

export function lineChart(name: string, series: readonly Series[], across: Axis, upward: Axis): string {
  const [left, right, top, bottom] = [MARGIN.left, WIDTH - MARGIN.right, MARGIN.top, HEIGHT - MARGIN.bottom];
  const x = (value: number): string => (left + across.place(value) * (right - left)).toFixed(1);
  const y = (value: number): string => (bottom - upward.place(value) * (bottom - top)).toFixed(1);
  const columns = across.ticks.map(
    (tick, index) =>
      `<path d="M${x(tick)} ${top}V${bottom}"/>` +
      `<text${index % 2 ? ' class="minor"' : ""} x="${x(tick)}" y="${bottom + 22}" text-anchor="middle">${across.label(tick)}</text>`,
  );
  const rows = upward.ticks.map(
    (tick) =>
      `<path d="M${left} ${y(tick)}H${right}"/>` +
      `<text x="${left - 8}" y="${y(tick)}" dy="4" text-anchor="end">${upward.label(tick)}</text>`,
  );
  // The first series is drawn last, on top.
  const lines = series.toReversed().map(({ index, isDashed, title, points }) => {
    const coordinates = points.map((point) => `${x(point[0])},${y(point[1])}`).join(" ");
    return `<polyline class="s${index}${isDashed ? " dashed" : ""}" points="${coordinates}"><title>${title}</title></polyline>`;
  });
  return `<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${name}">
<g class="grid">${columns.join("")}${rows.join("")}</g>${lines.join("\n")}</svg>`;
}
