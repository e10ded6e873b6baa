/** The pick in words, which every form of the report leads with. */
import { listOf } from "../../../shared/support/words.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../../shared/wire/settings.ts";
import { bondingGain, type Choice, type Difference, MARGIN, MIN_RUNS, rowNamed, type Verdict } from "../pick.ts";
import { isDefault } from "../plan.ts";
import type { Comparison, Standings } from "../standings.ts";
import { GOODPUT, WIRE } from "../workloads.ts";
import { formatGap } from "./cells.ts";

export interface Advice {
  headline: string;
  reasons: string[];
  /** Ways to apply the pick. None if there is nothing to change. */
  steps: { when: string; lines: string[] }[];
  /** The pick's first figure in each table. */
  results: { subject: string; figure: string; bonding?: { verdict: Verdict; text: string } }[];
  rule: string;
}

const USUAL = DEFAULT_SETTINGS.scheduler;
const RULE =
  "The rule: keep the default, unless another scheduler beats it on the same seeds, with 95% confidence, by over " +
  `${100 * MARGIN.share}% in one workload (a time also by ${MARGIN.ms} ms; a call by ${MARGIN.points} point), is that ` +
  `much worse in none, and never uses over ${100 * MARGIN.dataShare}% more data. Of several, take the best on average.`;

export function adviceOf({ tables }: Comparison, choice: Choice | undefined): Advice {
  if (!choice) {
    const reasons = ["No scheduler finished every run. The tables say what failed."];
    return { headline: "No pick", reasons, steps: [], results: [], rule: RULE };
  }
  const hasOneScenario = tables.every(({ contest }) => contest.scenario === tables[0].contest.scenario);
  const nameOf = ({ contest, presentation }: Standings): string =>
    hasOneScenario ? presentation.name : `${contest.scenario.name} ${presentation.name}`;
  const [scheduler, ...own] = choice.label.split(":");
  const conditions = flagsOf(choice.conditions).join(" ");
  return {
    headline: isDefault(choice)
      ? `Keep the default, ${USUAL}`
      : `Use ${scheduler}${own.length > 0 ? ` with ${listOf(own)}` : ""}`,
    reasons: [
      ...reasonsOf(choice, nameOf),
      ...(conditions ? [`The default too ran with ${conditions} here, unlike a plain "plait local".`] : []),
    ],
    steps: stepsOf(choice.settings),
    results: tables.map((table) => {
      const [{ title, format }] = table.presentation.columns;
      const figure = format(rowNamed(table, choice.label).estimates[0].median);
      return { subject: `${nameOf(table)}: ${title}`, figure, bonding: bondingOf(table, choice) };
    }),
    rule: RULE,
  };
}

function reasonsOf({ basis, wins, passedOver }: Choice, nameOf: (table: Standings) => string): string[] {
  const describe = ({ table, column, gap }: Difference, way: "better" | "worse"): string => {
    const { columns, ranksPercent } = table.presentation;
    if (column === WIRE) return `uses ${formatGap(gap)} more data in ${nameOf(table)}`;
    if (column === GOODPUT && column !== columns[0]) return `has ${formatGap(gap)} less goodput in ${nameOf(table)}`;
    return `is ${formatGap(gap, ranksPercent)} ${way} in ${nameOf(table)}`;
  };
  const gains = (differences: Difference[]): string => listOf(differences.map((win) => describe(win, "better")));
  if (basis === "better")
    return [`Against the default, ${USUAL}, it ${gains(wins)}, and gives up little or nothing elsewhere.`];
  if (basis === "default-failed")
    return [`The default, ${USUAL}, failed. Of those that never did, this is best on average.`];
  if (basis === "too-few-runs")
    return [`So few runs cannot show that another is better. Use --runs ${MIN_RUNS} or more.`];
  if (!passedOver) return ["No other scheduler here is clearly better."];
  const [worst] = passedOver.losses.toSorted((a, b) => Math.abs(b.gap) - Math.abs(a.gap));
  return [
    "No other scheduler here is clearly better without a price.",
    `${passedOver.label} ${gains(passedOver.wins)}, but ${describe(worst, "worse")}.`,
  ];
}

function bondingOf(table: Standings, choice: Choice): Advice["results"][number]["bonding"] {
  const gain = bondingGain(table, choice);
  if (!gain) return undefined;
  const { alone, gap, verdict } = gain;
  const { columns, ranksPercent } = table.presentation;
  const size = formatGap(gap.median, ranksPercent);
  const how = {
    better: `${size} better than`,
    worse: `${size} worse than`,
    unclear: "no clear difference from",
    "too-few-runs": "against",
  }[verdict];
  return { verdict, text: `${how} ${alone.label} (${columns[0].format(alone.estimates[0].median)})` };
}

/** Arguments for `plait local`. */
export function flagsOf(settings: Partial<Settings>): string[] {
  return optionsOf(settings).flatMap(([name, value]) => [`--${name}`, value]);
}

/** Names and values, as the flags of `plait local` and the keys of its config have them. */
function optionsOf({ receiveWindowBytes, ...others }: Partial<Settings>): [name: string, value: string][] {
  const flags = Object.entries(others).map(([name, value]): [string, string] => [name, String(value)]);
  if (receiveWindowBytes === undefined) return flags;
  const size = receiveWindowBytes % 1024 === 0 ? `${receiveWindowBytes / 1024}KiB` : `${receiveWindowBytes}B`;
  return [...flags, ["receive-window", size]];
}

function stepsOf(settings: Partial<Settings>): Advice["steps"] {
  const flags = optionsOf(settings);
  if (flags.length === 0) return [];
  const live = { when: "On a running proxy", lines: flags.map(([name, value]) => `plait set ${name} ${value}`) };
  return [
    { when: "At the start", lines: [`plait local ${flagsOf(settings).join(" ")}`] },
    { when: "For good, in local.toml", lines: flags.map(([name, value]) => `${name} = "${value}"`) },
    // `plait set` does not change the window.
    ...(settings.receiveWindowBytes === undefined ? [live] : []),
  ];
}
