/** Prints the FALCON tables of docs/schedulers.md. All but the last are in virtual time, and the same on any machine. */
import { cpus } from "node:os";
import { EXPLORATION } from "../shared/scheduling/falcon/dqn.ts";
import { selectMetaModel } from "../shared/scheduling/falcon/meta-models.ts";
import { runJob } from "../shared/scheduling/falcon/trainer.ts";
import { type Random, seededRandom } from "../shared/support/random.ts";
import {
  type Contender,
  FROM_RANDOM_WEIGHTS,
  named,
  packetsToAdapt,
  ratioOf,
  specialistFor,
  timesMs,
  WITHOUT_FINE_TUNING,
  WITHOUT_STREAM_STATE,
} from "../simulator/falcon/evaluation.ts";
import { shippedModels } from "../simulator/falcon/resources.ts";
import { changingNetwork, FALCON_SCENARIOS, STRESS_CONDITIONS } from "../simulator/falcon/scenarios.ts";
import { explore } from "../simulator/falcon/training.ts";
import type { Scenario } from "../simulator/scenario.ts";
import { median } from "../simulator/statistics.ts";

const [, FOUR_G_WLAN, , CHANGING] = FALCON_SCENARIOS;
const WITH_BBR = { congestion: "bbr", fec: "auto", protect: "off" } as const;
/** Each figure is taken over about this many downloads. */
const DOWNLOADS = 45;
const TIMED_JOBS = 200;
const STRESS_INTERVALS_MS = [8000, 4000, 2000, 500, 300];

function printRow(...cells: string[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

function printHead(title: string, ...columns: string[]): void {
  console.log(`\n${title}\n`);
  printRow(...columns);
  printRow(...columns.map(() => "---"));
}

function percent(ratio: number): string {
  return `${ratio < 0.9995 ? "−" : "+"}${Math.abs(100 * (ratio - 1)).toFixed(1)}%`;
}

/** The first contender's median, and how much longer the others take. That of `focus` has its 95% interval. */
function printTimes(label: string, scenario: Scenario, contenders: Contender[], runs: number, focus: number): void {
  const [base, ...others] = contenders.map((contender) => timesMs(scenario, contender, runs));
  const cells = others.map((times, i) => {
    const ratio = ratioOf(times, base);
    return percent(ratio.median) + (i + 1 === focus ? ` (${percent(ratio.low)} to ${percent(ratio.high)})` : "");
  });
  printRow(label, `${median(base).toFixed(0)} ms`, ...cells);
}

function downloads(): void {
  const rivals = ["min-rtt", "blest", "peekaboo", "s-edpf", "falcon"];
  const columns = ["scenario", ...rivals, "no fine-tuning", "random weights", "DQN-Off"];
  const print = (scenario: Scenario, runs: number): void => {
    const contenders = [...rivals.map(named), WITHOUT_FINE_TUNING, FROM_RANDOM_WEIGHTS, specialistFor(scenario)];
    printTimes(scenario.name, scenario, contenders, runs, rivals.indexOf("falcon"));
  };
  printHead("2 MB downloads, the paper's setup", ...columns);
  for (const scenario of FALCON_SCENARIOS) print(scenario, scenario === CHANGING ? DOWNLOADS / 3 : DOWNLOADS);
  printHead("2 MB downloads, BBR with coding on, for 2 s on each tunnel", ...columns);
  for (const scenario of FALCON_SCENARIOS) {
    print({ ...scenario, settings: WITH_BBR, workload: { kind: "fetch", seconds: 2 } }, DOWNLOADS / 5);
  }
}

function convergence(): void {
  printHead("Packets after 4G and WLAN swap, median of 9", "controller", "until detected", "until tuned");
  for (const settings of [FOUR_G_WLAN.settings, WITH_BBR]) {
    const runs = Array.from({ length: 9 }, (_, i) => packetsToAdapt(settings, i + 1));
    const counts = [runs.map((run) => run.detected), runs.map((run) => run.tuned)].map(median);
    printRow(`${settings?.congestion}`, ...counts.map(String));
  }
}

function stress(): void {
  const rivals = ["min-rtt", "peekaboo", "falcon"];
  const specialist = specialistFor(CHANGING);
  printHead("Stress test: DQN-Off's median time over each scheduler's", "change every", ...rivals, "random weights");
  for (const intervalMs of STRESS_INTERVALS_MS) {
    const scenario: Scenario = {
      ...CHANGING,
      draw: (random: Random) => changingNetwork(intervalMs, random),
      workload: { kind: "fetch", seconds: (STRESS_CONDITIONS * intervalMs) / 1000, gapMs: intervalMs / 2 },
    };
    const runs = intervalMs > 1000 ? 2 : 4;
    const best = timesMs(scenario, specialist, runs);
    const scores = [...rivals.map(named), FROM_RANDOM_WEIGHTS].map(
      (rival) => ratioOf(best, timesMs(scenario, rival, runs)).median,
    );
    printRow(`${intervalMs / 1000} s`, ...scores.map((score) => score.toFixed(2)));
  }
}

function web(): void {
  printHead("Page loads on falcon-changing", "controller", "min-rtt", "peekaboo", "FALCON", "FALCON-S");
  const contenders = [named("min-rtt"), named("peekaboo"), WITHOUT_STREAM_STATE, named("falcon")];
  for (const settings of [CHANGING.settings, WITH_BBR]) {
    const scenario: Scenario = { ...CHANGING, settings, workload: { kind: "page", count: 3 } };
    printTimes(`${settings?.congestion}`, scenario, contenders, DOWNLOADS / 3, contenders.length - 1);
  }
}

function cost(): void {
  const random = seededRandom(1);
  const [episode] = explore(FOUR_G_WLAN, shippedModels(), EXPLORATION.small, random);
  const start = selectMetaModel(shippedModels(), episode.conditions, random);
  const before = process.cpuUsage();
  for (let seed = 0; seed < TIMED_JOBS; seed++) runJob({ start, episode, seed });
  const jobMs = process.cpuUsage(before).user / 1000 / TIMED_JOBS;
  console.log(`\nOne fine-tuning: ${jobMs.toFixed(1)} ms of CPU on ${cpus()[0]?.model ?? process.arch}\n`);
}

const parts = process.argv.slice(2);
for (const part of [downloads, convergence, stress, web, cost]) {
  if (parts.length === 0 || parts.includes(part.name)) part();
}
