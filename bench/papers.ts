/**
 * Prints the tables of docs/internals/papers.md. Each seed draws its own links, losses and jitter, and every contender
 * meets the same seeds. Arguments pick papers by name.
 */
import { oliaWith } from "../shared/congestion/olia.ts";
import { SEdpf } from "../shared/scheduling/s-edpf.ts";
import { lookUp } from "../shared/support/look-up.ts";
import { PAPER_SCENARIOS } from "../simulator/papers/index.ts";
import type { RunOptions, RunResult } from "../simulator/simulate.ts";
import { mean, median } from "../simulator/statistics.ts";
import {
  type Contender,
  estimate,
  named,
  printTable,
  type Row,
  type Runs,
  ratios,
  type Table,
} from "./papers/table.ts";

const SCENARIOS = new Map(PAPER_SCENARIOS.map((scenario) => [scenario.name, scenario]));

function row(name: string, note?: string, options?: RunOptions): Row {
  return { title: `\`${name}\`${note ? `, ${note}` : ""}`, scenario: lookUp(SCENARIOS, name, "scenario"), options };
}

const bulk = (seconds: number, warmUpSeconds: number): RunOptions => ({
  workload: { kind: "bulk", seconds, warmUpSeconds },
});
const mbps = ({ figures }: RunResult): number | undefined => figures.mbps;
const seconds = ({ figures }: RunResult): number => (figures.medianMs ?? NaN) / 1000;

const EQUATION_9: Contender = { title: "eq. 9 alone", options: { scheduler: () => new SEdpf("paper") } };
const coded = (scheduler: string): Contender => ({
  title: `\`${scheduler}:fec=4\``,
  options: { settings: { scheduler, fec: 4 } },
});

const S_EDPF: Table[] = [
  {
    title: "S-EDPF: a live stream's mean delay in ms",
    seeds: 15,
    rows: [row("s-edpf-fig3")],
    contenders: [named("edpf"), EQUATION_9, named("s-edpf")],
    cell: (own) =>
      estimate(
        own(({ figures }) => figures.meanMs),
        0,
      ),
  },
  {
    title: "S-EDPF: mean buffering delay in ms, and median goodput in Mbit/s",
    seeds: 9,
    rows: ["fig12", "fig13a", "fig13b"].map((figure) => row(`s-edpf-${figure}`, undefined, bulk(12, 2))),
    contenders: [named("edpf"), named("s-edpf"), coded("edpf"), coded("s-edpf")],
    cell: (own) =>
      `${estimate(
        own(({ reorderMs }) => mean(reorderMs)),
        0,
      )}; ${median(own(mbps)).toFixed(1)}`,
  },
];

/** The last contender's time over that of the best of the others, who is picked by median and not seed by seed. */
const AGAINST_BEST: Table["summary"] = {
  title: "over the best other",
  cell(all) {
    const times = all.map((runs) => runs(seconds));
    const [best] = times.slice(0, -1).sort((a, b) => median(a) - median(b));
    return estimate(ratios(times[times.length - 1], best), 2);
  },
};
const medianTime = (own: Runs): string => median(own(seconds)).toFixed(2);

const AS_MPQUIC = { congestion: oliaWith(0.85) };
const PEEKABOO: Table[] = [
  {
    title: "Peekaboo: seconds for 2 MB, with OLIA backing off to 0.85 or 0.5",
    seeds: 12,
    rows: [
      ...["low", "medium", "high", "range"].map((level) => row(`peekaboo-${level}`, "0.85", AS_MPQUIC)),
      row("peekaboo-range", "0.5"),
    ],
    contenders: ["round-robin", "min-rtt", "blest", "ecf", "peekaboo-paper"].map(named),
    cell: medianTime,
    summary: AGAINST_BEST,
  },
];

const SHORTENED = bulk(40, 0);
const MINUTE_AFTER = bulk(160, 100);
const OLAPS: Table[] = [
  {
    title: "OLAPS: goodput over that of redundant",
    seeds: 9,
    rows: [
      row("olaps-large", undefined, SHORTENED),
      row("olaps-small", undefined, SHORTENED),
      row("olaps-small", "32 KiB", { ...SHORTENED, settings: { receiveWindowBytes: 32 * 1024 } }),
      row("olaps-sudden-delay", undefined, MINUTE_AFTER),
      row("olaps-sudden-loss", undefined, MINUTE_AFTER),
    ],
    contenders: ["redundant", "min-rtt", "olaps-paper", "olaps-exp3-paper", "olaps"].map(named),
    cell: (own, [redundant]) =>
      own === redundant ? `${median(own(mbps)).toFixed(1)} Mbit/s` : estimate(ratios(own(mbps), redundant(mbps)), 2),
    summary: { title: "UCB1 over Exp3", cell: ([, , ucb1, exp3]) => estimate(ratios(ucb1(mbps), exp3(mbps)), 2) },
  },
];

const ON_TWO: Contender = { title: "`min-rtt` on two", options: { ...named("min-rtt").options, links: [0, 1] } };
const MSAB: Table[] = [
  {
    title: "MSAB: seconds for 5 MB",
    seeds: 20,
    rows: [...SCENARIOS.keys()].filter((name) => name.startsWith("msab-")).map((name) => row(name)),
    contenders: ["round-robin", "min-rtt", "ecf", "peekaboo-paper", "msab"].map(named),
    cell: medianTime,
    summary: AGAINST_BEST,
  },
  {
    title: "MSAB: seconds for 5 MB, beside its authors' minRTT, which looks at two paths only",
    seeds: 20,
    rows: [row("msab-four")],
    contenders: [ON_TWO, named("msab")],
    cell: medianTime,
    summary: AGAINST_BEST,
  },
];

const PAPERS = new Map(Object.entries({ "s-edpf": S_EDPF, peekaboo: PEEKABOO, olaps: OLAPS, msab: MSAB }));
const wanted = process.argv.length > 2 ? process.argv.slice(2) : [...PAPERS.keys()];
for (const table of wanted.flatMap((name) => lookUp(PAPERS, name, "paper"))) printTable(table);
