import {
  DIRECT_WARNING,
  describeMode,
  type ProtectionReport,
  type RatedReport,
} from "../../local-proxy/admin/report.ts";
import { printable } from "../../shared/support/printable.ts";
import { formatDuration, formatRate, formatSize } from "../../shared/support/units.ts";

const HEADINGS = ["PATH", "STATE", "DOWN", "UP", "RTT", "LOSS", "SHARE", "USED"];
const WORD_COLUMNS = 2;
const MAX_LINE_CHARS = 1000;

export function renderStatus(report: RatedReport): string {
  const { connected, remote, problem, streams, settings, paths, coding, protection } = report;
  const notes = paths.filter(({ detail }) => detail).map(({ name, detail }) => `${name}: ${detail}`);
  const mode = describeMode(report);
  const lines = [
    connected ? `Connected to ${remote}, with ${count(streams, "stream")}` : `Not connected: ${problem}`,
    ...(report.routing?.direct ? [DIRECT_WARNING] : []),
    ...(mode ? [mode] : []),
    `scheduler ${settings.scheduler}, congestion ${settings.congestion}, fec ${settings.fec}` +
      (protection ? `, protect ${settings.protect}` : ""),
    "",
    ...align([HEADINGS, ...paths.map(cellsOf)]),
    "",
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

function cellsOf(path: RatedReport["paths"][number]): string[] {
  return [
    printable(path.name),
    path.state + (path.carrier === "tcp" ? " (TCP)" : ""),
    formatRate(path.receiveBytesPerSecond),
    formatRate(path.sendBytesPerSecond),
    path.rttMs === undefined ? "-" : formatDuration(path.rttMs),
    path.lossRate === undefined ? "-" : `${(path.lossRate * 100).toFixed(1)}%`,
    `${Math.round(path.share * 100)}%`,
    formatSize(path.usedBytes) + (path.quotaBytes === undefined ? "" : ` of ${formatSize(path.quotaBytes)}`),
  ];
}

function align(rows: string[][]): string[] {
  const widths = HEADINGS.map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (cell: string, i: number) => (i < WORD_COLUMNS ? cell.padEnd(widths[i]) : cell.padStart(widths[i]));
  return rows.map((row) => row.map(pad).join("  "));
}

function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
}
