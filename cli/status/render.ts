import {
  DIRECT_WARNING,
  describeMode,
  type PathReport,
  type ProtectionReport,
  type RatedReport,
} from "../../local-proxy/admin/report.ts";
import { printable } from "../../shared/support/printable.ts";
import { alignRows } from "../../shared/support/table.ts";
import { formatDuration, formatRate, formatSize } from "../../shared/support/units.ts";
import { nounFor } from "../../shared/support/words.ts";

type Path = RatedReport["paths"][number];

interface Column {
  heading: string;
  cell(path: Path): string;
  total?(paths: Path[]): string;
  /** Figures have one that fits their usual values, so that the table holds still under `--watch`. Words have none. */
  width?: number;
}

const MAX_LINE_CHARS = 1000;

const COLUMNS: Column[] = [
  { heading: "PATH", cell: ({ name }) => printable(name), total: () => "total" },
  { heading: "STATE", cell: ({ state, carrier }) => state + (carrier === "tcp" ? " (TCP)" : "") },
  { heading: "DOWN", width: 11, ...summed((path) => path.receiveBytesPerSecond, formatRate) },
  { heading: "UP", width: 11, ...summed((path) => path.sendBytesPerSecond, formatRate) },
  { heading: "RTT", width: 7, cell: ({ rttMs }) => (rttMs === undefined ? "-" : formatDuration(rttMs)) },
  { heading: "LOSS IN/OUT", width: 11, cell: lossOf },
  { heading: "SHARE", width: 5, cell: ({ share }) => `${Math.round(share * 100)}%` },
  { heading: "USED", width: 7, ...summed((path) => path.usedBytes, formatSize), cell: usageOf },
];

export function renderStatus(report: RatedReport): string {
  const { connected, remote, problem, streams, settings, paths, coding, protection } = report;
  const notes = paths.flatMap((path) => describePath(path) ?? []);
  const mode = describeMode(report);
  const lines = [
    connected ? `Connected to ${remote}, with ${count(streams, "stream")}` : `Not connected: ${problem}`,
    ...(report.routing?.direct ? [DIRECT_WARNING] : []),
    ...(mode ? [mode] : []),
    `scheduler ${settings.scheduler}, congestion ${settings.congestion}, fec ${settings.fec}` +
      (protection ? `, protect ${settings.protect}` : ""),
    "",
    ...tableOf(paths),
    "",
    ...describeGain(report),
    `Received ${count(coding.repairsReceived, "repair")}, which rebuilt ${count(coding.symbolsRebuilt, "symbol")}. ` +
      `Sent ${count(coding.repairsSent, "repair")} and ${count(coding.symbolsResent, "resend")}.`,
    ...(protection ? [describeProtection(protection)] : []),
    ...notes,
  ];
  return lines.map((line) => `${printable(line, MAX_LINE_CHARS)}\n`).join("");
}

function describeProtection({ copyBytesSent, duplicateBytesReceived, problem }: ProtectionReport): string {
  const cost = `Sent ${formatSize(copyBytesSent)} of copies to protect calls, and received ${formatSize(duplicateBytesReceived)} twice.`;
  return problem ? `${cost} Note: ${problem}.` : cost;
}

/** What the table has no room for: the path's role and limit, and why it carries no data. */
export function describePath(path: PathReport): string | undefined {
  const said = [describeOptions(path), path.detail].filter(Boolean).join("; ");
  return said ? printable(`${path.name}: ${said}`, MAX_LINE_CHARS) : undefined;
}

function describeOptions({ role = "normal", limitBytesPerSecond, quotaBytes, quotaRenewsOn }: PathReport): string {
  const options = [
    role !== "normal" && role,
    limitBytesPerSecond && `limit ${formatRate(limitBytesPerSecond)}`,
    quotaBytes && quotaRenewsOn && `${formatSize(quotaBytes)} until ${quotaRenewsOn}`,
  ];
  return options.filter(Boolean).join(", ");
}

/** What bonding gave. A proxy of the first release does not count outages. */
function describeGain({ paths, disconnections }: RatedReport): string[] {
  if (disconnections === undefined) return [];
  const bytesOf = (path: Path) => path.sentBytes + path.receivedBytes;
  const totalBytes = sumOf(paths, bytesOf);
  const shares = paths.map((path) => `${Math.round((100 * bytesOf(path)) / totalBytes)}% on ${path.name}`);
  const outages = paths.flatMap(({ name, outagesRidden, outageMs = 0 }) =>
    outagesRidden ? `${count(outagesRidden, "outage")} of ${name} (${formatDuration(outageMs)})` : [],
  );
  const ridden = outages.length > 0 ? `Rode through ${outages.join(", ")}.` : "No outage ridden through yet.";
  return [
    ...(totalBytes > 0 ? [`Carried ${formatSize(totalBytes)} since the start: ${shares.join(", ")}.`] : []),
    disconnections > 0 ? `${ridden} Lost every path ${count(disconnections, "time")}.` : ridden,
  ];
}

function tableOf(paths: Path[]): string[] {
  const rows = [
    COLUMNS.map(({ heading }) => heading),
    ...paths.map((path) => COLUMNS.map(({ cell }) => cell(path))),
    ...(paths.length > 1 ? [COLUMNS.map(({ total }) => total?.(paths) ?? "")] : []),
  ];
  return alignRows(rows, (column) => ({ isSetRight: "width" in COLUMNS[column], leastWidth: COLUMNS[column].width }));
}

function summed(read: (path: Path) => number, format: (value: number) => string): Pick<Column, "cell" | "total"> {
  return { cell: (path) => format(read(path)), total: (paths) => format(sumOf(paths, read)) };
}

function sumOf(paths: Path[], read: (path: Path) => number): number {
  return paths.reduce((sum, path) => sum + read(path), 0);
}

function lossOf({ inboundLossRate, lossRate }: Path): string {
  const percent = (rate: number | undefined) => (rate === undefined ? "-" : `${(rate * 100).toFixed(1)}%`);
  return lossRate === undefined ? "-" : `${percent(inboundLossRate)}/${percent(lossRate)}`;
}

function usageOf({ usedBytes, quotaBytes }: Path): string {
  return formatSize(usedBytes) + (quotaBytes === undefined ? "" : ` of ${formatSize(quotaBytes)}`);
}

/** These run into millions, so their digits are grouped. */
function count(amount: number, singular: string): string {
  return `${amount.toLocaleString("en")} ${nounFor(amount, singular)}`;
}
