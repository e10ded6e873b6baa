/** What the terminal's tables and the report's have in common. */
import { gapBetween, type Standings, type Summary } from "../standings.ts";

/** Such as `610–655 ms`, or `980 ms–1.02 s`. */
export function formatInterval(format: (value: number) => string, low: number, high: number): string {
  const [from, to] = [format(low), format(high)];
  const [number, unit] = from.split(" ");
  return `${unit === to.split(" ")[1] ? number : from}–${to}`;
}

/** Without its sign. */
export function formatGap(gap: number, inPoints = false): string {
  const percent = Math.abs(gap * 100);
  // A share of nothing, as against a link that delivered no byte.
  if (!Number.isFinite(percent)) return "far";
  return `${percent.toFixed(percent < 9.95 ? 1 : 0)}${inPoints ? " points" : "%"}`;
}

export function formatAgainstBest(row: Summary, { standings, presentation }: Standings): string {
  if (standings.length === 0 || row === standings[0]) return "";
  const { median } = gapBetween(row, standings[0], presentation);
  const isTied = standings.some((standing) => standing === row && standing.rank === "tied");
  return `${isTied ? "tied, " : ""}${median < 0 ? "-" : "+"}${formatGap(median, presentation.ranksPercent)}`;
}

export function describeFailures({ failures, referenceFailures }: Standings): string[] {
  return [...failures, ...referenceFailures].map(
    ({ label, failedRuns, failure }) => `${label} failed ${failedRuns}× (${failure})`,
  );
}
