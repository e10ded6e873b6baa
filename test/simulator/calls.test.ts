import { describe, expect, test } from "vitest";
import { scenarioNamed } from "../../simulator/scenarios.ts";
import { simulate } from "../../simulator/simulate.ts";
import { mean } from "../../simulator/statistics.ts";
import { LTE, WIFI } from "./support.ts";

const SEEDS = [1, 2, 3, 4, 5, 6];

/** The mean of each figure over the seeds, each of which draws its own traces. */
function meansOver(name, kind, settings = {}, seeds = SEEDS) {
  const workload = { kind, seconds: 20 };
  const runs = seeds.map((seed) => simulate(scenarioNamed(name), { seed, timerMs: 1, workload, settings }).figures);
  return Object.fromEntries(Object.keys(runs[0]).map((key) => [key, mean(runs.map((figures) => figures[key]))]));
}

test.each([
  ["walk", "busy-call", 2, 0.75],
  ["office", "busy-call", 5, 0.7],
  ["drive", "busy-call", 6, 0.7],
  ["train", "busy-call", 15, 0.55],
  ["office-up", "upload-call", 5, 0.7],
])("on %s, %s is at most %f percent late, and its transfer gets %f of the links", (name, kind, latePercent, share) => {
  const figures = meansOver(name, kind);
  expect(figures.latePercent).toBeLessThanOrEqual(latePercent);
  expect(figures.share).toBeGreaterThanOrEqual(share);
});

test.each(["starlink", "weak-wifi"])("on %s, a call beside a download is hardly ever late", (name) => {
  const { latePercent, share } = meansOver(name, "busy-call", {}, [1, 2, 3]);
  expect(latePercent).toBeLessThanOrEqual(0.5);
  expect(share).toBeGreaterThanOrEqual(0.8);
});

test.each(["weak-wifi", "wifi-lte", "office", "drive", "starlink"])(
  "on %s, a call does about as well as with copies of everything, for far less",
  (name) => {
    const [auto, always] = ["auto", "always"].map((protect) => meansOver(name, "call", { protect }));
    expect(auto.latePercent).toBeLessThanOrEqual(always.latePercent + 0.2);
    expect(auto.p99Ms).toBeLessThanOrEqual(Math.max(always.p99Ms + 50, 1.25 * always.p99Ms));
    expect(auto.wire).toBeLessThanOrEqual(1.7);
    expect(always.wire).toBeGreaterThan(2);
  },
);

test("when one link's stall runs into the other's, a call comes through with the first to end", () => {
  const stalling = (fromMs, toMs) => {
    const trace = Array.from({ length: 3000 }, (_, ms) => ms + 1).filter((ms) => ms < fromMs || ms > toMs);
    return { ...WIFI, delayMs: 40, down: { trace } };
  };
  const links = [stalling(1000, 1300), stalling(1250, 1700)];
  expect(simulate({ links }, { timerMs: 1, workload: { kind: "call" } }).figures.maxMs).toBeLessThan(180);
});

test("a live stream keeps off WiFi that stalls", () => {
  const { p99Ms, wire } = meansOver("weak-wifi", "stream");
  expect(p99Ms).toBeLessThanOrEqual(75);
  expect(wire).toBeLessThanOrEqual(1.3);
});

test("a click during a download on a train comes back within 300 ms", () => {
  expect(meansOver("train", "loaded", {}, [1, 2, 3]).p95Ms).toBeLessThanOrEqual(300);
});

test.each([
  ["train", 0.82],
  ["office", 0.88],
])("a download alone on %s gets %f of the links", (name, share) => {
  expect(meansOver(name, "bulk").share).toBeGreaterThanOrEqual(share);
});

test.each(["shared-deep", "shared-shallow"])("on %s, neither plait nor a CUBIC rival starves", (name) => {
  const { share, rivalShare } = meansOver(name, "rival", {}, [1, 2]);
  expect(share).toBeGreaterThanOrEqual(0.33);
  expect(rivalShare).toBeGreaterThanOrEqual(0.35);
});

describe("what protection spends", () => {
  const STALLING = { ...WIFI, pauseMs: 400, pauseEveryMs: 2000 };
  const call = (links, settings = {}) => simulate({ links }, { workload: { kind: "call" }, settings });
  const secondLinkBytes = ({ links }) => links[1].up.offeredBytes + links[1].down.offeredBytes;

  test("nothing, on clean links", () => {
    const { figures, sender } = simulate(scenarioNamed("twin"), { timerMs: 1, workload: { kind: "call" } });
    expect(sender.counters.copyBytesSent).toBe(0);
    expect(figures.wire).toBeLessThanOrEqual(1.15);
  });

  test("nothing with --protect off, where a stall then makes a call late", () => {
    const [off, auto] = ["off", "auto"].map((protect) => call([STALLING, LTE], { protect }));
    expect(off.sender.counters.copyBytesSent).toBe(0);
    expect(off.figures.latePercent).toBeGreaterThan(0);
    expect(auto.figures.latePercent).toBe(0);
  });

  test("what one end counts as copies, the other counts as received twice", () => {
    const { sender, receiver } = call([WIFI, LTE], { protect: "always" });
    expect(sender.counters.copyBytesSent).toBeGreaterThan(1e6);
    expect(receiver.counters.duplicateBytesReceived / sender.counters.copyBytesSent).toBeCloseTo(1, 1);
  });

  test("a download is never copied, even with --protect always", () => {
    const { figures } = simulate(scenarioNamed("twin"), { settings: { protect: "always" } });
    expect(figures.wire).toBeLessThan(1.1);
  });

  test("a backup link is not woken while another answers", () => {
    const shaky = { ...WIFI, pauseMs: 200, pauseEveryMs: 1000 };
    expect(secondLinkBytes(call([shaky, { ...LTE, backup: true }], { protect: "always" }))).toBeLessThan(30_000);
  });

  test("a link with a quota gets only what the other fails to deliver", () => {
    const [free, metered] = [false, true].map((flag) => call([STALLING, { ...LTE, metered: flag }]));
    expect(secondLinkBytes(metered)).toBeLessThan(secondLinkBytes(free) / 2);
    expect(metered.figures.latePercent).toBe(0);
  });
});
