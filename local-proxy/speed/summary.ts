/** The one sentence that answers "is it helping?". */

import { formatRate } from "../../shared/support/units.ts";
import { listOf } from "../../shared/support/words.ts";
import type { LeftOut, SpeedRun, Throughput } from "./report.ts";

/** Two runs over the same link differ by nearly this much. */
const MARGIN = 0.1;
const NOUNS = { down: "downloads", up: "uploads" } as const;

type WholeRun = SpeedRun & { down: Throughput; up: Throughput };

interface Comparison {
  noun: string;
  verdict: "faster" | "same" | "slower" | "unknown";
  /** Such as "46.1 Mbit/s, 1.6 times wlan0 alone". */
  figures: string;
}

export function isWhole(run: SpeedRun): run is WholeRun {
  return run.down !== undefined && run.up !== undefined;
}

export function summarise(runs: readonly SpeedRun[], leftOut: readonly LeftOut[]): string {
  const alone = runs.filter(isWhole).filter(({ links }) => links.length === 1);
  const bond = runs.find(({ links }) => links.length > 1);
  const failures = runs.flatMap(({ links, problem }) =>
    problem ? `${links.length > 1 ? "the bond" : links[0]} ${problem}` : [],
  );
  const absences = [...failures, ...leftOut.map(({ name, why }) => `${name} ${why}`)];
  const caveat = runs.some(({ contended }) => contended) ? "; other traffic was running, so figures may be low" : "";

  if (alone.length === 0) return `Nothing was measured, as ${listOf(failures)}.`;
  if (!bond) {
    const [{ links, down, up }] = alone;
    const why = absences.length > 0 ? listOf(absences) : "there is only one link";
    return `Nothing was bonded, as ${why}: ${links[0]} alone carries ${rateOf(down)} down and ${rateOf(up)} up${caveat}.`;
  }
  if (!isWhole(bond)) return `There is no telling whether bonding helps, as ${listOf(failures)}.`;

  const [down, up] = [compare(bond, alone, "down"), compare(bond, alone, "up")];
  const without = failures.length > 0 ? `; ${listOf(failures)}` : "";
  return `${headline([down, up])}: downloads run at ${down.figures}, and uploads at ${up.figures}${without}${caveat}.`;
}

function compare(bond: WholeRun, alone: readonly WholeRun[], direction: keyof typeof NOUNS): Comparison {
  const best = alone.reduce((a, b) => (b[direction].bytesPerSecond > a[direction].bytesPerSecond ? b : a));
  const gain = bond[direction].bytesPerSecond / best[direction].bytesPerSecond;
  const [noun, rate, rival] = [NOUNS[direction], rateOf(bond[direction]), `${best.links[0]} alone`];
  const isFaster = gain >= 1 + MARGIN;
  // A lower bound can show that the bond wins, and nothing else.
  const isOpen = alone.some((run) => run[direction].atLeast) || (bond[direction].atLeast && !isFaster);
  if (isOpen || !Number.isFinite(gain)) return { noun, verdict: "unknown", figures: rate };
  if (isFaster) return { noun, verdict: "faster", figures: `${rate}, ${gain.toFixed(1)} times as fast as ${rival}` };
  if (gain > 1 - MARGIN) return { noun, verdict: "same", figures: `${rate}, about the same as ${rival}` };
  return { noun, verdict: "slower", figures: `${rate}, ${Math.round(100 * (1 - gain))}% slower than ${rival}` };
}

function headline(both: readonly Comparison[]): string {
  const [faster, slower, unknown] = ["faster", "slower", "unknown"].map((wanted) =>
    both.filter(({ verdict }) => verdict === wanted).map(({ noun }) => noun),
  );
  if (faster.length === 2) return "Bonding helps";
  if (slower.length === 2) return "Bonding is slower here";
  if (faster.length === 1) return `Bonding helps ${faster[0]}${slower.length > 0 ? ` but slows ${slower[0]}` : ""}`;
  if (slower.length === 1) return `Bonding slows ${slower[0]} here`;
  if (unknown.length > 0) return "The data ran out too soon to compare, so raise --max-data";
  return "Bonding adds no speed here, only cover for outages";
}

function rateOf({ bytesPerSecond, atLeast }: Throughput): string {
  return `${formatRate(bytesPerSecond)}${atLeast ? " or more" : ""}`;
}
