import { expect, test } from "vitest";
import { parseReceiveWindow } from "../../shared/transport/parse-settings.ts";
import { formatJson } from "../../simulator/compare/report/json.ts";
import { formatText } from "../../simulator/compare/report/text.ts";
import { comparisonOf } from "./comparisons.ts";

const json = (...args: Parameters<typeof comparisonOf>) => JSON.parse(formatJson(comparisonOf(...args)));
const FASTER = { fetch: { medianMs: 800 } };
const LUCK = [100, 200, 400, 800, 1600, 3200, 6400, 12_800, 25_600];

test.each([
  ["is clearly faster at one thing, and level at the rest", "ecf", FASTER, {}],
  ["is always faster, but by 4%", "s-edpf", { fetch: { medianMs: 960 } }, {}],
  ["is 20% faster, but that is 4 ms", "s-edpf", { stream: { p99Ms: 16 } }, { stream: { p99Ms: 20 } }],
  [
    "has the better median, but loses on two seeds of nine",
    "s-edpf",
    { fetch: { medianMs: [700, 700, 700, 700, 700, 700, 700, 1100, 1100] } },
    {},
  ],
  [
    "wins by 10% on each of very unlike seeds",
    "ecf",
    { fetch: { medianMs: LUCK.map((ms) => 0.9 * ms) } },
    { fetch: { medianMs: LUCK } },
  ],
  ["wins one workload and loses another", "s-edpf", { ...FASTER, page: { medianMs: 1100 } }, {}],
  [
    "wins one workload and loses another on most seeds",
    "s-edpf",
    { ...FASTER, page: { medianMs: [900, 900, 900, 900, 1100, 1100, 1100, 1100, 1100] } },
    {},
  ],
  ["wins with 5% more data", "ecf", { fetch: { medianMs: 800, wire: 1.155 } }, {}],
  ["wins, but spends 20% more data elsewhere", "s-edpf", { ...FASTER, stream: { wire: 1.32 } }, {}],
  ["only saves data", "s-edpf", {}, { stream: { wire: 2 } }],
  ["has more goodput", "ecf", { bulk: { mbps: 11 } }, {}],
  ["has less goodput", "s-edpf", { bulk: { mbps: 9 } }, {}],
  ["makes 2 points fewer calls late", "ecf", { "busy-call": { latePercent: 3 } }, {}],
  ["makes half a point fewer calls late", "s-edpf", { "busy-call": { latePercent: 4.5 } }, {}],
  ["saves a call by starving the download", "s-edpf", { "busy-call": { latePercent: 0, mbps: 5 } }, {}],
  ["wins one workload and fails another", "s-edpf", { ...FASTER, page: "fails" }, {}],
  ["is slower, but the default fails", "ecf", { fetch: { medianMs: 2000 } }, { page: "fails" }],
])("where ecf %s, the pick is %s", (_, scheduler, ecf, usual) => {
  const { pick } = json({ ecf, "s-edpf": usual }, { workload: ["download,stream,page,bulk,busy-call"] });
  const flags = scheduler === "ecf" ? ["--scheduler", "ecf"] : [];
  expect(pick).toMatchObject({ scheduler, default: scheduler === "s-edpf", flags });
});

test("it takes six runs to unseat the default, even one that was not asked for", () => {
  expect(json({ ecf: FASTER }, { runs: "5" }).pick).toMatchObject({ scheduler: "s-edpf", basis: "too-few-runs" });
  expect(json({ ecf: FASTER }, { runs: "6" }).pick).toMatchObject({ scheduler: "ecf", basis: "better" });
});

test("of several that qualify, the pick is the best on average and not the winner of the first table", () => {
  const { pick } = json({ ecf: FASTER, blest: { fetch: { medianMs: 850 }, page: { medianMs: 700 } } });
  expect(pick.scheduler).toBe("blest");
  expect(pick.reason).toContain("is 15% better in download and is 30% better in page");
});

test("several scenarios have one pick, which must have run in all of them", () => {
  const run = (scenarios) => json({ blest: FASTER }, { scheduler: undefined }, scenarios).pick.scheduler;
  expect(run(["twin", "lossy"])).toBe("blest");
  expect(run(["twin", "msab-four"])).toBe("s-edpf");
});

test("a link alone is never the pick, and there is none if every scheduler fails", () => {
  const comparison = comparisonOf({ "s-edpf": { page: "fails" }, "link 1 alone": FASTER });
  expect(JSON.parse(formatJson(comparison)).pick).toBeNull();
  expect(formatText(comparison)).toMatch(/^No pick\./);
});

test("the default is kept with the price of the scheduler that tempts most", () => {
  const redundant = { stream: { p99Ms: 100, wire: 2.2 } };
  const { pick } = json({ ecf: { ...FASTER, page: { medianMs: 1100 } }, redundant });
  expect(pick.reason).toContain("redundant is 50% better in stream, but uses 100% more data in stream.");
});

test("a pick is applied with the settings that it ran with, and a kept default asks for none", () => {
  const text = formatText(comparisonOf({ "ecf:fec=4": FASTER }, { congestion: "bbr", fec: "off" }));
  expect(text).toMatch(/^Use ecf with fec=4\./);
  expect(text).toContain("plait local --scheduler ecf --congestion bbr --fec 4\n");
  expect(text).toMatch(/scheduler = "ecf"\n +congestion = "bbr"\n +fec = "4"\n/);
  expect(text).toContain("plait set fec 4\n");
  const { pick } = json({ ecf: {} }, { fec: "off" });
  expect(pick).toMatchObject({ flags: [], reason: expect.stringContaining("The default too ran with --fec off") });
});

test.each(["64KiB", "100kB"])("a window of %s is applied exactly, and not by plait set", (receiveWindow) => {
  const text = formatText(comparisonOf({ ecf: FASTER }, { receiveWindow }));
  expect(parseReceiveWindow(/plait local .*--receive-window (\S+)/.exec(text)[1])).toBe(
    parseReceiveWindow(receiveWindow),
  );
  expect(text).not.toContain("plait set");
});

test("the pick is set beside each table's best link, and says so where that is better", () => {
  const comparison = comparisonOf({
    "s-edpf": {},
    "link 1 alone": { fetch: { medianMs: 4000 }, stream: { p99Ms: 100 } },
    "link 2 alone": { fetch: { medianMs: 2000 }, page: { medianMs: 980 } },
  });
  expect(JSON.parse(formatJson(comparison)).comparisons.map(({ bonding }) => bonding)).toMatchObject([
    { link: 1, verdict: "better", gap: { median: -0.5 } },
    { link: 0, verdict: "worse", gap: { median: 1 } },
    { link: 1, verdict: "unclear" },
  ]);
  expect(formatText(comparison)).toContain("200 ms, 100% worse than link 1 alone (100 ms)");
});

test.each([40, 60, 80])("the text fits a terminal of %d columns, and keeps the figure that ranks", (width) => {
  const text = formatText(
    comparisonOf({ "s-edpf": {}, ecf: FASTER }, { workload: ["download,stream,busy-call,rival"] }),
    width,
  );
  expect(text.split("\n").filter((line) => line.length > width)).toEqual([]);
  expect(text).toMatch(/\n\* ecf +800 ms .*\n +s-edpf \(default\) +1 s /);
});
