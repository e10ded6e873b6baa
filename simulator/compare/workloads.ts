import { formatDuration, formatRate } from "../../shared/support/units.ts";
import { CALL, type Figures, type Workload } from "../workloads/workload.ts";

/** What one run is judged by. */
export interface TrialFigures extends Figures {
  /** The mean time that payload waited at the receiver for what came before it. */
  reorderMs?: number;
}

export interface Column {
  figure: keyof TrialFigures;
  title: string;
  format(value: number): string;
}

/** How `plait compare` offers a workload, and shows its results. */
export interface Presentation {
  name: string;
  workload: Workload;
  /** The first ranks the schedulers. */
  columns: readonly Column[];
  higherIsBetter?: boolean;
  /** The first figure is a percentage that is often 0: gaps are differences, and the second figure breaks ties. */
  ranksPercent?: boolean;
  /** What its samples are. Without any, the report shows the reordering delay. */
  samples?: string;
}

const time = (figure: keyof TrialFigures, title: string): Column => ({ figure, title, format: formatDuration });
const percent = (figure: keyof TrialFigures, title: string): Column => ({
  figure,
  title,
  format: (share) => `${(share * 100).toFixed(1)}%`,
});
export const GOODPUT: Column = { figure: "mbps", title: "goodput", format: (mbps) => formatRate((mbps * 1e6) / 8) };
export const WIRE: Column = { figure: "wire", title: "data used", format: (ratio) => `${ratio.toFixed(2)}×` };
const REORDER = time("reorderMs", "reordering");
const SHARE = percent("share", "of capacity");
const LATE: Column = { figure: "latePercent", title: "late", format: (late) => `${late.toFixed(1)}%` };
const callTime = (figure: keyof TrialFigures, title: string): Column => ({
  figure,
  title,
  format: (ms) => (ms === CALL.lostMs ? "lost" : formatDuration(ms)),
});
const CALL_COLUMNS = [LATE, callTime("p99Ms", "99th percentile round trip"), callTime("medianMs", "median")];
const CALL_SAMPLES = `Round trip (${formatDuration(CALL.lostMs)} if lost)`;

export const PRESENTATIONS: readonly Presentation[] = [
  {
    name: "download",
    workload: { kind: "fetch", count: 7 },
    columns: [time("medianMs", "download time"), time("maxMs", "slowest"), REORDER, WIRE],
    samples: "Time of each download",
  },
  {
    name: "stream",
    workload: { kind: "stream" },
    columns: [
      time("p99Ms", "99th percentile delay"),
      time("meanMs", "mean"),
      percent("onTime", "on time"),
      REORDER,
      WIRE,
    ],
    samples: "Delay of each message",
  },
  {
    name: "page",
    workload: { kind: "page", count: 5 },
    columns: [time("medianMs", "load time"), time("maxMs", "slowest"), REORDER, WIRE],
    samples: "Time of each page load",
  },
  {
    name: "bulk",
    workload: { kind: "bulk" },
    columns: [GOODPUT, SHARE, REORDER, WIRE],
    higherIsBetter: true,
  },
  {
    name: "loaded",
    workload: { kind: "loaded" },
    columns: [time("p95Ms", "95th percentile round trip"), time("medianMs", "median"), GOODPUT, WIRE],
    samples: "Round trip beside a download",
  },
  {
    name: "call",
    workload: { kind: "call" },
    columns: [...CALL_COLUMNS, WIRE],
    ranksPercent: true,
    samples: CALL_SAMPLES,
  },
  {
    name: "busy-call",
    workload: { kind: "busy-call" },
    columns: [...CALL_COLUMNS, GOODPUT, SHARE],
    ranksPercent: true,
    samples: CALL_SAMPLES,
  },
  {
    name: "rival",
    workload: { kind: "rival" },
    columns: [GOODPUT, SHARE, percent("rivalShare", "rival's share of its link"), WIRE],
    higherIsBetter: true,
  },
];

export function presentationOf({ kind }: Workload): Presentation {
  const presentation = PRESENTATIONS.find(({ workload }) => workload.kind === kind);
  if (!presentation) throw new Error(`the ${kind} workload tells no schedulers apart`);
  return presentation;
}

/** Three digits, without trailing zeros. */
export function formatNumber(value: number): string {
  return String(Number(value.toPrecision(3)));
}
