import { expect, test } from "vitest";
import { Cubic } from "../../simulator/rival/cubic.ts";
import { simulate } from "../../simulator/simulate.ts";
import { Simulation } from "../../simulator/simulation.ts";
import { mbps } from "./support.ts";

/** The rates of that many rivals, alone on a link, over their second half minute. */
function ratesMbps(link, count = 1, events = []) {
  const sim = new Simulation({ links: [link], events });
  sim.begin();
  const rivals = Array.from({ length: count }, () => sim.addRival(0));
  sim.runFor(30_000);
  const before = rivals.map(({ payloadBytes }) => payloadBytes);
  sim.runFor(30_000);
  return rivals.map(({ payloadBytes }, index) => mbps(payloadBytes - before[index], 30_000));
}

test("CUBIC falls to 0.7 of its window, is back after K seconds, and then probes beyond", () => {
  const cubic = new Cubic();
  while (cubic.window < 1000) cubic.onAcked(0, 100);
  cubic.onCongestion();
  expect(cubic.window).toBe(700);
  const windows = [];
  for (let at = 0; at < 15_000; at += 100) {
    for (let acks = Math.floor(cubic.window); acks > 0; acks--) cubic.onAcked(at, 100);
    windows.push(cubic.window);
  }
  const k = Math.cbrt(300 / 0.4);
  for (const seconds of [4, 9, 14]) {
    expect(Math.abs(windows[seconds * 10] - (1000 + 0.4 * (seconds - k) ** 3))).toBeLessThan(5);
  }
});

test("a rival fills a link, and two share it", () => {
  const link = { rateMbps: 10, delayMs: 20, queueMs: 60 };
  expect(ratesMbps(link)[0]).toBeCloseTo((10 * 1448) / 1500, 1);
  for (const rate of ratesMbps(link, 2)) expect(rate).toBeGreaterThan(3.5);
});

test("under random loss a rival gets about what Reno's formula gives", () => {
  const renoMbps = mbps((1448 * 1.22) / Math.sqrt(0.01), 40);
  const [rate] = ratesMbps({ rateMbps: 100, delayMs: 20, loss: 0.01 });
  expect(Math.abs(rate / renoMbps - 1)).toBeLessThan(0.25);
});

test("a rival comes back after an outage", () => {
  const outage = { atMs: 5000, kind: "outage", link: 0, forMs: 3000 };
  expect(ratesMbps({ rateMbps: 10, delayMs: 20 }, 1, [outage])[0]).toBeGreaterThan(9);
});

test("a rival takes its part of one link from the tunnel, and its bytes are not the tunnel's", () => {
  const links = [{ rateMbps: 10, delayMs: 20, queueMs: 250 }];
  // Long enough that the bytes which wait behind a gap at the end do not matter.
  const { figures } = simulate({ links }, { workload: { kind: "rival", seconds: 60 } });
  expect(figures.rivalMbps).toBeGreaterThan(1);
  expect(figures.rivalShare).toBeCloseTo(figures.rivalMbps / 10, 3);
  expect(figures.share + figures.rivalShare).toBeCloseTo(0.95, 1);
  expect(figures.wire).toBeLessThan(1.3);
});
