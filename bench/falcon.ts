/** Prints the figures of docs/internals/falcon.md. All but the last are in virtual time, and the same on any machine. */
import { cpus } from "node:os";
import { EXPLORATION } from "../shared/scheduling/falcon/dqn.ts";
import { selectMetaModel } from "../shared/scheduling/falcon/meta-models.ts";
import { runJob } from "../shared/scheduling/falcon/trainer.ts";
import { type Random, seededRandom } from "../shared/support/random.ts";
import { DEFAULT_SETTINGS } from "../shared/wire/settings.ts";
import {
  type Contender,
  FROM_RANDOM_WEIGHTS,
  firstLinkAfter,
  named,
  packetsToAdapt,
  policyAfter,
  ratioOf,
  specialistFor,
  timesMs,
  untrainedModels,
  WITHOUT_FINE_TUNING,
  WITHOUT_STREAM_STATE,
} from "../simulator/falcon/evaluation.ts";
import { shippedModels } from "../simulator/falcon/resources.ts";
import { changingNetwork, FALCON_SCENARIOS, reordering, STRESS_CONDITIONS } from "../simulator/falcon/scenarios.ts";
import { explore } from "../simulator/falcon/training.ts";
import type { Scenario } from "../simulator/scenario.ts";
import { scenarioNamed } from "../simulator/scenarios.ts";
import { type Estimate, estimateMedian, median } from "../simulator/statistics.ts";

const [, FOUR_G_WLAN, , CHANGING] = FALCON_SCENARIOS;
const TABLE_I_PAIRS = FALCON_SCENARIOS.filter((scenario) => scenario !== CHANGING);
const RADIO_NAMES = ["walk", "office", "drive", "train"];
const SEEDS = { downloads: 40, oneLink: 100, radios: 30, detection: 30, convergence: 30, stress: 10, web: 100 };
const CONVERGENCE_PACKETS = [0, 600, 6000];
const STRESS_INTERVALS_MS = [2000, 500, 300];
const TIMED_JOBS = 200;

function printRow(...cells: string[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

function printHead(title: string, seeds: number, ...columns: string[]): void {
  console.log(`\n${title}. Medians of ${seeds} seeds, with 95% intervals\n`);
  printRow(...columns);
  printRow(...columns.map(() => "---"));
}

function show({ median, low, high }: Estimate, digits: number): string {
  return `${median.toFixed(digits)} (${low.toFixed(digits)}–${high.toFixed(digits)})`;
}

const showRatio = (times: number[], base: number[]): string => show(ratioOf(times, base), 2);

const DOWNLOAD_COLUMNS = ["links", "min-rtt", "falcon", "random weights", "falcon over untuned"];

function printDownloads(scenario: Scenario, runs: number, rivals: Contender[]): void {
  const contenders = [named("min-rtt"), named("falcon"), FROM_RANDOM_WEIGHTS, WITHOUT_FINE_TUNING, ...rivals];
  const [base, falcon, random, untuned, ...others] = contenders.map((one) => timesMs(scenario, one, runs));
  const cells = [showRatio(falcon, base), showRatio(random, base), showRatio(falcon, untuned)];
  printRow(scenario.name, `${median(base).toFixed(0)} ms`, ...cells, ...others.map((times) => showRatio(times, base)));
}

function downloads(): void {
  const title = "2 MB in the paper's setup: time over min-rtt's";
  printHead(title, SEEDS.downloads, ...DOWNLOAD_COLUMNS, "DQN-Off", "peekaboo-paper");
  for (const scenario of [...TABLE_I_PAIRS, ...TABLE_I_PAIRS.map(reordering)]) {
    printDownloads(scenario, SEEDS.downloads, [specialistFor(scenario), named("peekaboo-paper")]);
  }
}

function oneLink(): void {
  const scenario = reordering(FOUR_G_WLAN);
  const base = timesMs(scenario, named("min-rtt"), SEEDS.oneLink);
  printHead(`4G alone on ${scenario.name}`, SEEDS.oneLink, "from packet", "time over min-rtt's");
  for (const packets of [0, 30, 100]) {
    printRow(`${packets}`, showRatio(timesMs(scenario, firstLinkAfter(packets), SEEDS.oneLink), base));
  }
}

function radios(): void {
  const title = "Three times 2 MB with plait's own settings: time over min-rtt's";
  printHead(title, SEEDS.radios, ...DOWNLOAD_COLUMNS, "s-edpf");
  for (const name of RADIO_NAMES) {
    printDownloads({ ...scenarioNamed(name), workload: { kind: "fetch", count: 3 } }, SEEDS.radios, [named("s-edpf")]);
  }
}

function detection(): void {
  const columns = ["controller", "links", "until an alarm", "until tuned"];
  printHead(`Packets to adapt on ${FOUR_G_WLAN.name}`, SEEDS.detection, ...columns);
  for (const settings of [FOUR_G_WLAN.settings, DEFAULT_SETTINGS]) {
    for (const swap of [true, false]) {
      const network = { links: FOUR_G_WLAN.links, settings };
      const runs = Array.from({ length: SEEDS.detection }, (_, i) => packetsToAdapt(network, i + 1, swap));
      const counts = [runs.map((run) => run.detected), runs.map((run) => run.tuned)];
      const cells = counts.map((packets) => show(estimateMedian(packets), 0));
      printRow(`${settings?.congestion}`, swap ? "swapped" : "unchanged", ...cells);
    }
  }
}

function convergence(): void {
  const title = `Convergence on ${FOUR_G_WLAN.name}: DQN-Off's time over that of the policy after so many packets`;
  printHead(title, SEEDS.convergence, "from", ...CONVERGENCE_PACKETS.map(String));
  const best = timesMs(FOUR_G_WLAN, specialistFor(FOUR_G_WLAN), SEEDS.convergence);
  for (const [label, modelsFor] of Object.entries({
    "meta-models": shippedModels,
    "random weights": untrainedModels,
  })) {
    const scores = CONVERGENCE_PACKETS.map((packets) => {
      const policy = (seed: number): Contender => policyAfter(packets, FOUR_G_WLAN, modelsFor(seed), seed);
      return showRatio(best, timesMs(FOUR_G_WLAN, policy, SEEDS.convergence));
    });
    printRow(label, ...scores);
  }
}

function stress(): void {
  const rivals = ["min-rtt", "falcon"];
  const specialist = specialistFor(CHANGING);
  printHead("Stress test: DQN-Off's time over each scheduler's", SEEDS.stress, "change every", ...rivals);
  for (const intervalMs of STRESS_INTERVALS_MS) {
    const scenario: Scenario = {
      ...CHANGING,
      draw: (random: Random) => changingNetwork(intervalMs, random),
      workload: { kind: "fetch", seconds: (STRESS_CONDITIONS * intervalMs) / 1000, gapMs: intervalMs / 2 },
    };
    const best = timesMs(scenario, specialist, SEEDS.stress);
    const scores = rivals.map((rival) => showRatio(best, timesMs(scenario, named(rival), SEEDS.stress)));
    printRow(`${intervalMs / 1000} s`, ...scores);
  }
}

function web(): void {
  const scenario: Scenario = { ...CHANGING, workload: { kind: "page", count: 1 } };
  const [plain, perStream] = [WITHOUT_STREAM_STATE, named("falcon")].map((one) => timesMs(scenario, one, SEEDS.web));
  printHead(`A page load on ${scenario.name}`, SEEDS.web, "FALCON", "FALCON-S over FALCON");
  printRow(`${median(plain).toFixed(0)} ms`, showRatio(perStream, plain));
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

const PARTS = [downloads, oneLink, radios, detection, convergence, stress, web, cost];
const wanted = process.argv.slice(2);
const unknown = wanted.find((name) => !PARTS.some((part) => part.name === name));
if (unknown)
  throw new Error(`there is no part named ${unknown}. Choose from ${PARTS.map(({ name }) => name).join(", ")}`);
for (const part of PARTS) if (wanted.length === 0 || wanted.includes(part.name)) part();
