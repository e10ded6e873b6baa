/**
 * Runs the papers' scenarios as `plait compare` does, and prints the tables of docs/schedulers.md. It adds the figures
 * in which the papers state their claims, which compare schedulers run by run, on the same links.
 * Arguments pick papers by name.
 */
import { availableParallelism } from "node:os";
import { type CompareFlags, makePlan } from "../simulator/compare/plan.ts";
import { runTrials } from "../simulator/compare/pool.ts";
import { type Standing, summarise, trialsOf } from "../simulator/compare/standings.ts";
import type { TrialFigures } from "../simulator/compare/workloads.ts";
import { PAPER_SCENARIOS } from "../simulator/papers/index.ts";
import { mean, median } from "../simulator/statistics.ts";

interface Paper {
  runs: number;
  /** A scenario that draws its links from a range needs more runs, which may then have to be shorter. */
  drawnRuns?: number;
  drawnDuration?: string;
  cell(own: Standing, all: readonly Standing[]): string;
  /** The scheduler whose lead over the best of the others gets a column. */
  champion?: string;
}

const of = (standing: Standing, figure: keyof TrialFigures): number[] => standing.runs.map((run) => run[figure] ?? NaN);
const medianOf = (standing: Standing, figure: keyof TrialFigures): number => median(of(standing, figure));
const downloadTime = (own: Standing): string => `${(medianOf(own, "medianMs") / 1000).toFixed(2)} s`;
const percent = (share: number): string => `${Math.round(100 * share)}%`;

function delayAndGoodput(own: Standing): string {
  if (own.runs[0].mbps === undefined) return `${medianOf(own, "meanMs").toFixed(0)} ms`;
  return `${medianOf(own, "reorderMs").toFixed(0)} ms, ${medianOf(own, "mbps").toFixed(1)} Mbit/s`;
}

function gainOverRedundant(own: Standing, all: readonly Standing[]): string {
  const baseline = of(all.find(({ label }) => label === "redundant") ?? own, "mbps");
  const gains = of(own, "mbps").map((mbps, run) => mbps / baseline[run]);
  if (gains.length === 1) return gains[0].toFixed(2);
  return `${mean(gains).toFixed(2)} (${Math.min(...gains).toFixed(2)})`;
}

function lead(champion: string, all: readonly Standing[]): string {
  const rivals = all.filter(({ label }) => label !== champion).map((standing) => of(standing, "medianMs"));
  const own = all.filter(({ label }) => label === champion).flatMap((standing) => of(standing, "medianMs"));
  const savings = own.map((ms, run) => 1 - ms / Math.min(...rivals.map((times) => times[run])));
  const wins = savings.filter((saving) => saving > 0).length;
  return `${wins} of ${savings.length}; median ${percent(median(savings))}, best ${percent(Math.max(...savings))}`;
}

const PAPERS: Record<string, Paper> = {
  "s-edpf": { runs: 3, cell: delayAndGoodput },
  peekaboo: { runs: 3, drawnRuns: 15, cell: downloadTime, champion: "peekaboo-paper" },
  olaps: { runs: 1, drawnRuns: 6, drawnDuration: "40s", cell: gainOverRedundant },
  msab: { runs: 10, cell: downloadTime, champion: "msab" },
};

async function report(name: string, { runs, drawnRuns = runs, drawnDuration, cell, champion }: Paper): Promise<void> {
  const scenarios = PAPER_SCENARIOS.filter((scenario) => scenario.name.startsWith(`${name}-`));
  const labels = [...new Set(scenarios.flatMap(({ schedulers = [] }) => schedulers))];
  const titles = [
    "scenario",
    "runs",
    ...labels.map((label) => `\`${label}\``),
    ...(champion ? ["ahead of all others"] : []),
  ];
  const printRow = (cells: string[]): void => console.log(`| ${cells.join(" | ")} |`);
  console.log(`\n${name}\n`);
  printRow(titles);
  printRow(titles.map(() => "---"));
  for (const scenario of scenarios) {
    const flags: CompareFlags = scenario.draw
      ? { runs: String(drawnRuns), duration: drawnDuration, seed: "1" }
      : { runs: String(runs), seed: "1" };
    const plan = makePlan([scenario.name], flags);
    const outcomes = await runTrials(trialsOf(plan), availableParallelism(), () => {});
    const [{ standings, failures }] = summarise(plan, outcomes).tables;
    for (const { label, failure } of failures) throw new Error(`${scenario.name}, ${label}: ${failure}`);
    const cells = labels.map((wanted) => {
      const own = standings.find(({ label }) => label === wanted);
      return own ? cell(own, standings) : "";
    });
    printRow([`\`${scenario.name}\``, flags.runs, ...cells, ...(champion ? [lead(champion, standings)] : [])]);
  }
}

const wanted = process.argv.slice(2);
for (const [name, paper] of Object.entries(PAPERS)) {
  if (wanted.length === 0 || wanted.includes(name)) await report(name, paper);
}
