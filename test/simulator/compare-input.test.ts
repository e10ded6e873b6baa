import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { CATALOGUE } from "../../simulator/compare/catalogue.ts";
import { parseLink } from "../../simulator/compare/link-option.ts";
import { makePlan } from "../../simulator/compare/plan.ts";
import { trialsOf } from "../../simulator/compare/standings.ts";
import { tempDir } from "../support/processes.ts";

const plan = (names, flags = {}) => makePlan(names, { runs: "2", seed: "1", ...flags });

function traceFile(contents, name = "lte.trace") {
  const path = join(tempDir(), name);
  writeFileSync(path, contents);
  return path;
}

test.each([
  "50mbit,20ms,loss=1.5%",
  " 50 Mbps , 20 MS , Loss = 1.5 % ,",
  "6.25MB/s,0.02s,loss=1,5%",
  "6,25MB/s,rtt=40ms,loss=1.5%",
  "loss=1.5%,delay=20ms,rate=50M",
])("the link %j is 50 Mbit/s, 20 ms each way and 1.5% loss", (text) => {
  expect(parseLink(text)).toEqual({ rateMbps: 50, delayMs: 20, loss: 0.015 });
});

test("a link takes every further setting", () => {
  expect(
    parseLink("8mbit,5ms,jitter=2ms,queue=1s,loss=2%,burst=3,reorder=1%,mtu=1400,up=1mbit,limit=4mbit,backup"),
  ).toEqual({
    ...{ rateMbps: 8, delayMs: 5, jitterMs: 2, queueMs: 1000, loss: 0.02, burst: 3, reorder: 0.01, mtuBytes: 1400 },
    ...{ up: { rateMbps: 1 }, limitMbps: 4, backup: true },
  });
});

test("a link takes the habits of a radio", () => {
  expect(parseLink("8mbit,5ms,slot=2,5ms,pause=120ms,every=15s,wake=0.4s,doze=10s,reorder=5%,lag=12ms")).toEqual({
    ...{ rateMbps: 8, delayMs: 5, slotMs: 2.5, pauseMs: 120, pauseEveryMs: 15_000 },
    ...{ wakeMs: 400, dozeMs: 10_000, reorder: 0.05, lagMs: 12 },
  });
});

test.each([
  ["50mbit,20ms,pause=1s", "pause and every go together"],
  ["50mbit,20ms,pause=1s,every=1s", "shorter than every"],
  ["50mbit,20ms,doze=1s", "wake and doze go together"],
  ["50mbit,20ms,lag=9ms", "lag needs reorder"],
  ["50mbit,20ms,slot=0.001ms", "under 0.1ms"],
  ["50mbit", "no delay"],
  ["delay=20ms", "no rate"],
  ["20ms,50mbit", '"20ms" is not a rate'],
  ["50,20ms", "not a rate"],
  ["50mbit,20", '"20" is not a time'],
  ["-5mbit,20ms", '"-5mbit" is not a rate'],
  ["0mbit,20ms", "not between"],
  ["50mbit,20ms,1%", "needs a name"],
  ["50mbit,20ms,loss=1", "not a percentage"],
  ["50mbit,20ms,loss=120%", "not a percentage"],
  ["50mbit,20ms,los=1%", 'no link setting named "los"'],
  ["50mbit,20ms,rtt=40ms", "repeats"],
  ["50mbit,20ms,mtu=576", "from 1280 to 1500"],
  ["50mbit,20ms,loss=90%,burst=2", "longer than 2"],
  ["missing.trace,20ms", "cannot read the trace file missing.trace: no such file"],
])("the link %j is refused: %s", (text, cause) => {
  expect(() => parseLink(text)).toThrow(UsageError);
  expect(() => parseLink(text)).toThrow(new RegExp(`^--link ${text}: .*${cause}`));
});

test("a trace saved by PowerShell gives the link its times and its mean rate", () => {
  const path = traceFile(Buffer.from("\uFEFF1\r\n2\r\n2\r\n4\r\n\r\n", "utf16le"), "4g.trace");
  expect(parseLink(`${path},25ms`)).toEqual({ name: "4g.trace", trace: [1, 2, 2, 4], rateMbps: 12, delayMs: 25 });
});

test.each([
  ["1\n2\n\nabc\n", 'line 4: "abc" is not a time'],
  ["time_ms\n1\n", 'line 1: "time_ms" is not a time'],
  ["1\n-2\n", 'line 2: "-2" is not a time'],
  ["1\n2.5\n", 'line 2: "2.5" is not a time'],
  ["1\n12.000\n", 'line 2: "12.000" is not a time'],
  ["1\n#N/A\n", 'line 2: "#N/A" is not a time'],
  ["1 1500\n", 'line 1: "1 1500" is not a time'],
  ["5\n9\n7\n", "line 3: 7 comes after 9"],
  ["1700000000000\n", "line 1: 1700000000000 ms is over a day"],
  ["# nothing\n", "the trace is empty"],
  ["0\n0\n", "every time in the trace is 0"],
])("the trace %j is refused: %s", (contents, cause) => {
  const path = traceFile(contents);
  expect(() => parseLink(`${path},20ms`)).toThrow(`${path}: ${cause}`);
});

test("by default every scheduler meets three workloads on the same seeds", () => {
  const trials = trialsOf(plan([], { link: ["5mbit,9ms"], seed: "40" }));
  expect(trials.map(({ workload, settings, seed }) => `${workload.kind} ${settings.scheduler} ${seed}`)).toEqual(
    ["fetch", "stream", "page"].flatMap((kind) =>
      SCHEDULER_NAMES.flatMap((name) => [`${kind} ${name} 40`, `${kind} ${name} 41`]),
    ),
  );
});

test("a scheduler's own settings beat the flags, which beat the scenario's and what it draws", () => {
  const settings = (flags) => trialsOf(plan(["olaps-small"], { runs: "1", ...flags })).map((trial) => trial.settings);
  expect(settings({ scheduler: ["ecf"] })[0].receiveWindowBytes).toBeGreaterThan(0);
  expect(settings({ scheduler: ["ECF, ecf:fec=4"], fec: "8", receiveWindow: "auto" })).toEqual([
    { scheduler: "ecf", congestion: "bbr", fec: 8, protect: "off", receiveWindowBytes: 0 },
    { scheduler: "ecf", congestion: "bbr", fec: 4, protect: "off", receiveWindowBytes: 0 },
  ]);
});

test("a range of links gives each run its own, and every scheduler the same", () => {
  const [first, second, rivalsFirst] = trialsOf(plan(["olaps-small"])).map(({ network }) => network);
  expect(second).not.toEqual(first);
  expect(rivalsFirst).toEqual(first);
});

test("downloads go on for the whole time where a scenario has events to meet", () => {
  const { contests } = plan(["twin", "walk-away"], { workload: ["download"] });
  expect(contests.map(({ workload }) => workload.count)).toEqual([7, undefined]);
});

test("flags size the workloads", () => {
  const flags = {
    workload: ["download", "stream", "call"],
    size: "5MB",
    deadline: "80ms",
    duration: "4",
    upload: true,
  };
  expect(plan(["twin"], flags).contests.map(({ workload }) => workload)).toEqual([
    { kind: "fetch", bytes: 5_000_000, seconds: 4, direction: "up" },
    { kind: "stream", deadlineMs: 80, seconds: 4, direction: "up" },
    { kind: "call", deadlineMs: 80, seconds: 4, direction: "up" },
  ]);
});

test.each([
  [[], {}, "name a scenario"],
  [["twins"], {}, "Choose one of: twin, lossy"],
  [["twin"], { scheduler: ["fastest"] }, "Choose one of: s-edpf"],
  [["twin"], { scheduler: [""] }, "Choose one of: s-edpf"],
  [["twin"], { scheduler: ["ecf:fec=1"] }, 'ecf:fec=1: "1" is not auto'],
  [["twin"], { workload: ["video"] }, "Choose one of: download, stream, page"],
  [["twin"], { runs: "0" }, "--runs"],
  [["twin"], { size: "0" }, "--size"],
  [[], { link: new Array(9).fill("5mbit,9ms") }, "at most 8 links"],
])("%j with %j is refused: %s", (names, flags, cause) => {
  expect(() => plan(names, flags)).toThrow(cause);
});

test("every built-in scenario has a name of its own, and makes a plan", () => {
  const names = CATALOGUE.map(({ name }) => name);
  expect(new Set(plan(names).contests.map(({ scenario }) => scenario.name)).size).toBe(names.length);
});
