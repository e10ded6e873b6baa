import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { seededRandom } from "../../shared/support/random.ts";
import { makePlan } from "../../simulator/compare/plan.ts";
import { formatText } from "../../simulator/compare/report/text.ts";
import { summarise, trialsOf } from "../../simulator/compare/standings.ts";
import { runTrial } from "../../simulator/compare/trial.ts";
import { EvenSample, estimateMedian } from "../../simulator/statistics.ts";
import { startPlait, tempDir } from "../support/processes.ts";

const compare = (...args) => startPlait(["compare", ...args]).exited;
const SHORT = ["--link", "3mbit,10ms,loss=1%", "--link", "3mbit,20ms", "--duration", "2s", "--runs", "2"];

test.each([
  // From tables of the sign test: the ranks of the bounds, and the level that they reach.
  [3, 1, 3, 0.75],
  [6, 1, 6, 0.96875],
  [9, 2, 8, 0.96094],
  [20, 6, 15, 0.95861],
  [100, 40, 61, 0.9648],
])("the median of %d values lies between those ranked %d and %d", (count, low, high, confidence) => {
  expect(estimateMedian(Array.from({ length: count }, (_, index) => count - index))).toEqual({
    ...{ median: (count + 1) / 2, low, high },
    confidence: expect.closeTo(confidence, 4),
  });
});

test("the interval holds the true median of a skewed distribution as often as it says", () => {
  const random = seededRandom(1);
  const estimates = Array.from({ length: 4000 }, () => estimateMedian(Array.from({ length: 9 }, () => random() ** 4)));
  const held = estimates.filter(({ low, high }) => low <= 0.5 ** 4 && 0.5 ** 4 <= high);
  expect(held.length / estimates.length).toBeCloseTo(estimates[0].confidence, 2);
});

test("a sample of a long run is bounded, and covers all of it evenly", () => {
  const sample = new EvenSample();
  for (let value = 0; value < 1_000_000; value++) sample.add(value);
  expect(sample.values).toHaveLength(250_000);
  expect(sample.values.every((value, index) => value === 4 * index)).toBe(true);
});

test("a run too short to measure anything says so", () => {
  const flags = { link: ["5mbit,2s"], workload: ["loaded"], duration: "1s", runs: "1", seed: "1" };
  expect(runTrial(trialsOf(makePlan([], flags))[0])).toEqual({ failure: expect.stringContaining("longer --duration") });
});

test("schedulers are ranked seed by seed, and one that ever failed is not ranked", () => {
  const flags = { workload: ["bulk"], scheduler: ["edpf,ecf,blest,min-rtt"], runs: "6", seed: "1" };
  const measured = (...rates) => rates.map((mbps) => ({ figures: { mbps }, delaysMs: [], goodputMbps: [] }));
  const comparison = summarise(makePlan(["twin"], flags), [
    ...measured(9, 18, 27, 36, 45, 54),
    ...measured(10, 20, 30, 40, 50, 60),
    ...measured(11, 19, 29, 39, 51, 59),
    ...[...measured(99, 99, 99, 99, 99), { failure: "seed 6: stalled" }],
  ]);
  const ranks = comparison.tables[0].standings.map(({ label, rank }) => `${label} ${rank}`);
  expect(ranks).toEqual(["ecf best", "blest tied", "edpf behind"]);
  const text = formatText(comparison);
  expect(text).toMatch(/edpf +31.5 Mbit\/s +9–54 Mbit\/s +-10% /);
  expect(text).toContain("min-rtt failed 1× (seed 6: stalled)");
  expect(text).toMatch(/ecf .*\n +blest .* tied, -2.1% /);
});

test("calls are ranked in points, since the best may have none late, and by their delay where they tie", () => {
  const flags = { workload: ["call"], scheduler: ["edpf,ecf,blest"], runs: "1", seed: "1" };
  const measured = (latePercent, p99Ms) => ({ figures: { latePercent, p99Ms }, delaysMs: [], goodputMbps: [] });
  const comparison = summarise(makePlan(["twin"], flags), [measured(2.5, 10_000), measured(0, 90), measured(0, 80)]);
  expect(formatText(comparison)).toMatch(/blest +0.0% +80 ms .*\n +ecf .*\n +edpf +2.5% +\+2.5 points +lost /);
});

test("it shows progress, and then a table in which using both links beats sending everything twice", async () => {
  const { status, stdout, stderr } = await compare(...SHORT, "--workload=bulk", "--scheduler=redundant,s-edpf");
  expect([status, stderr]).toEqual([0, expect.stringContaining("8 of 8 runs")]);
  expect(stdout).toContain("link 1: 3 Mbit/s, 10 ms each way, 1% loss");
  expect(stdout).toMatch(/^Keep the default, s-edpf\./);
  expect(stdout).toMatch(/\n\* s-edpf \(default\) +5\.\d+ Mbit\/s .*\n +redundant +[23][.\d]* Mbit\/s /);
  expect(stdout).toMatch(/\n +link 1 alone +2\.\d+ Mbit\/s .*\n +link 2 alone +2\.\d+ Mbit\/s /);
});

test("the JSON depends on the seed, and not on the threads", async () => {
  const json = async (...args) =>
    JSON.parse((await compare(...SHORT, "--workload=stream", "--scheduler=ecf,msab", "--json", ...args)).stdout);
  const [first, again, later] = [await json("--threads=1"), await json("--threads=3"), await json("--seed=2")];
  expect(again).toEqual(first);
  expect(first).toMatchObject({
    version: 1,
    seed: 1,
    runs: 2,
    comparisons: [{ workload: "stream", rankedBy: "p99Ms" }],
  });
  const means = ({ comparisons }) =>
    comparisons[0].results.find(({ scheduler }) => scheduler === "ecf").figures.meanMs.runs;
  expect(means(later)[0]).toBe(means(first)[1]);
  expect(means(later)[0]).not.toBe(means(first)[0]);
});

test("the report stands alone, has both charts for every workload, and keeps a file's name as text", async () => {
  const [trace, report] = ["<img src=x>.trace", "report.html"].map((name) => join(tempDir(), name));
  writeFileSync(trace, "4\n8\n");
  const flags = [
    "--workload=download,stream,page,bulk,loaded,call,busy-call,rival",
    "--scheduler=s-edpf,ecf",
    "--size=100kB",
    "--runs=1",
  ];
  const { status } = await compare("--link", `${trace},10ms`, "--duration=1s", ...flags, "--html", report);
  const html = readFileSync(report, "utf8");
  expect(status).toBe(0);
  expect(html.match(/<polyline [^>]*points="\d/g)).toHaveLength(8 * 2 * 2);
  expect(html).toContain("&#60;img src=x&#62;.trace");
  expect(html).not.toMatch(/<img|<script|<link|https?:|url\(|NaN|undefined|Infinity/);
});

test("a link that is dead fails alone, which is no failure of the comparison", async () => {
  const links = ["--link=1mbit,9ms", "--link=1mbit,9ms,loss=100%"];
  const { status, stdout } = await compare(
    ...links,
    "--scheduler=ecf",
    "--workload=bulk",
    "--duration=2s",
    "--runs=1",
    "--json",
  );
  expect(status).toBe(0);
  expect(JSON.parse(stdout).comparisons[0]).toMatchObject({
    results: [{ scheduler: "ecf", rank: "best", default: false }],
    failures: [],
    unlistedDefault: { scheduler: "s-edpf", figures: { mbps: { median: expect.closeTo(0.9, 0) } } },
    alone: [
      { link: 0, name: "link 1", figures: { mbps: { median: expect.closeTo(0.9, 0) } } },
      { link: 1, name: "link 2", failedRuns: 1, failure: expect.stringContaining("never carried") },
    ],
  });
});

test("links that carry nothing give a failure, not a figure", async () => {
  const { status, stdout } = await compare(
    "--link=5mbit,9ms,loss=100%",
    "--scheduler=ecf",
    "--workload=bulk",
    "--runs=1",
  );
  expect([status, stdout]).toEqual([1, expect.stringContaining("ecf failed 1× (seed 1: the tunnel never carried")]);
});

test.each([
  [["--link", "50mbit,fast"], 2, '--link 50mbit,fast: "fast" is not a time'],
  [["twin", "--html", "/no/such/folder/report.html"], 1, "cannot write the report /no/such/folder/report.html"],
])("%j gets one line before any run", async (args, expectedStatus, message) => {
  const { status, stderr } = await compare(...args);
  expect([status, stderr.trim().split("\n")]).toEqual([expectedStatus, [expect.stringContaining(message)]]);
});
