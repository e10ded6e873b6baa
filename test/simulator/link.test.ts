import { expect, test } from "vitest";
import { seededRandom } from "../../shared/support/random.ts";
import { Link } from "../../simulator/link/link.ts";
import { traceMeanMbps } from "../../simulator/link/trace.ts";
import { mean } from "../../simulator/statistics.ts";

/** Offers packets of 1500 IP bytes, one every `gapMs`, and returns what arrives. */
function offer(settings, count, gapMs, seed = 1) {
  const lane = new Link(settings, seededRandom(seed), 0).down;
  for (let index = 0; index < count; index++) lane.send(new Uint8Array(1472), 28, index, index * gapMs);
  const arrivals = [];
  for (let at = lane.dueAt; at < Infinity; at = lane.dueAt) {
    lane.deliver(at, (packet, index) => arrivals.push({ index, at, delayMs: at - index * gapMs, sum: sum(packet) }));
  }
  return { lane, arrivals, times: arrivals.map(({ at }) => at), indexes: arrivals.map(({ index }) => index) };
}

const sum = (packet) => packet.reduce((total, byte) => total + byte);
const overtaken = (indexes) => indexes.filter((index, at) => index < indexes[at - 1]).length;
const deviation = (values) => Math.sqrt(mean(values.map((value) => value ** 2)) - mean(values) ** 2);

test("a packet arrives after its turn at the bottleneck and the delay", () => {
  expect(offer({ rateMbps: 12, delayMs: 20 }, 3, 0).times).toEqual([21, 22, 23]);
});

test("the queue holds its time at the link's rate, and at least ten packets", () => {
  const { lane, indexes } = offer({ rateMbps: 12, queueMs: 50 }, 80, 0);
  expect(indexes).toEqual([...Array(50).keys()]);
  expect(lane.counters).toEqual({ offeredBytes: 120_000, offeredPackets: 80, queueDrops: 30, lostPackets: 0 });
  expect(offer({ rateMbps: 12, queueMs: 1 }, 80, 0).arrivals).toHaveLength(10);
});

test("lost packets use up capacity", () => {
  const { arrivals } = offer({ rateMbps: 12, loss: 0.5 }, 100, 0);
  expect(arrivals.length).toBeLessThan(70);
  for (const { index, at } of arrivals) expect(at).toBe(index + 1);
});

test.each([
  [1, 1 / 0.9],
  [4, 4],
])("a loss of a tenth with burst %d has that rate, in runs of the right length", (burst, runLength) => {
  const { indexes } = offer({ loss: 0.1, burst }, 20_000, 1);
  const runs = indexes.map((index, at) => index - indexes[at - 1] - 1).filter((lost) => lost > 0);
  expect(1 - indexes.length / 20_000).toBeCloseTo(0.1, 1.6);
  expect(mean(runs) / runLength).toBeCloseTo(1, 0.7);
});

test("jitter holds for 20 ms and never reorders", () => {
  const spaced = offer({ delayMs: 100, jitterMs: 5 }, 2000, 50).arrivals.map(({ delayMs }) => delayMs);
  expect(deviation(spaced)).toBeCloseTo(5, 0);
  const { arrivals, indexes } = offer({ delayMs: 100, jitterMs: 30 }, 2000, 1);
  expect(deviation(arrivals.slice(0, 20).map(({ delayMs }) => delayMs - 100))).toBeLessThan(1e-4);
  expect(overtaken(indexes)).toBe(0);
});

test("jitter for each packet, and reordering, let packets overtake", () => {
  expect(overtaken(offer({ delayMs: 50, packetJitterMs: 5 }, 1000, 1).indexes)).toBeGreaterThan(300);
  const { arrivals } = offer({ reorder: 0.2, reorderMs: 30 }, 2000, 1);
  expect(arrivals.filter(({ delayMs }) => delayMs > 0.13).length / 2000).toBeCloseTo(0.2, 1.2);
  expect(Math.max(...arrivals.map(({ delayMs }) => delayMs))).toBeCloseTo(30, 0);
});

test("duplicates arrive twice, and damage flips one bit", () => {
  expect(offer({ duplicate: 1 }, 3, 100).indexes).toEqual([0, 0, 1, 1, 2, 2]);
  for (const { sum } of offer({ damage: 1 }, 20, 1).arrivals) expect([1, 2, 4, 8, 16, 32, 64, 128]).toContain(sum);
});

test("a packet over the MTU vanishes", () => {
  expect(offer({ mtuBytes: 1499 }, 5, 1).arrivals).toEqual([]);
});

test("a policer passes its burst and then its rate", () => {
  const { arrivals } = offer({ policerMbps: 1.2, policerBurstBytes: 30_000 }, 1005, 1);
  expect(arrivals).toHaveLength(20 + 100);
});

test("a trace passes 1500 bytes at each of its times, wastes unused ones, and repeats", () => {
  expect(offer({ trace: [5, 5, 20] }, 5, 0).times).toEqual([5, 5, 20, 25, 25]);
  expect(offer({ trace: [5, 5, 20] }, 3, 1006).times).toEqual([5, 1020, 2020]);
});

test("small packets share one chance of a trace", () => {
  const lane = new Link({ trace: [10] }, seededRandom(1), 0).up;
  for (let index = 0; index < 4; index++) lane.send(new Uint8Array(472), 28, index, 0);
  const arrived = [];
  lane.deliver(10, (_, index) => arrived.push(index));
  expect([arrived, lane.dueAt]).toEqual([[0, 1, 2], 20]);
});

test("a synthetic trace has the mean that was asked for", () => {
  expect(traceMeanMbps({ meanMbps: 7, swing: 1, seed: 3 })).toBeCloseTo(7, 1);
});

test("capacity follows loss, outages and traces, in each direction", () => {
  const link = new Link({ rateMbps: 8, down: { trace: [1, 2, 10] } }, seededRandom(1), 0);
  link.set({ loss: 0.5 }, 100.5);
  link.up.cut(200.5);
  link.up.restore(300.5);
  expect(link.up.capacityBytes(400.5)).toBe(100_500 + 50_000 + 50_000);
  expect(link.down.capacityBytes(400.5)).toBe(30 * 1500 + 90 * 750);
});

test("one seed gives one fate, and another seed another", () => {
  const fate = (seed) => offer({ loss: 0.2, jitterMs: 3, delayMs: 20 }, 200, 1, seed).times;
  expect(fate(7)).toEqual(fate(7));
  expect(fate(7)).not.toEqual(fate(8));
});

test("slots deliver in bunches, about that far apart, and cost no capacity", () => {
  const { times, indexes } = offer({ rateMbps: 12, slotMs: 10 }, 3000, 1);
  const bunches = [...new Set(times)];
  const gaps = bunches.slice(1).map((at, index) => at - bunches[index]);
  expect(mean(gaps)).toBeCloseTo(10, 0);
  expect(gaps.filter((gapMs) => gapMs < 5 || gapMs > 15)).toEqual([]);
  expect(indexes).toEqual([...Array(3000).keys()]);
});

test("each period ends with a pause, in which packets queue and there is no capacity", () => {
  const { times, lane } = offer({ rateMbps: 12, pauseMs: 45, pauseEveryMs: 100 }, 10, 20);
  expect(times).toEqual([1, 21, 41, 101, 102, 103, 121, 141, 201, 202]);
  expect(lane.capacityBytes(270)).toBe(3 * 55 * 1500);
});

test("a radio dozes only when both ways are silent, and both then wait for it to wake", () => {
  const link = new Link({ rateMbps: 12, wakeMs: 80, dozeMs: 1000 }, seededRandom(1), 0);
  const delayMs = (lane, now) => {
    lane.send(new Uint8Array(1472), 28, 0, now);
    const at = lane.dueAt;
    lane.deliver(at, () => {});
    return at - now;
  };
  const { up, down } = link;
  const delays = [delayMs(up, 0), delayMs(down, 30), delayMs(down, 900), delayMs(up, 1800), delayMs(down, 2900)];
  expect(delays).toEqual([81, 51, 1, 1, 81]);
});

test("the delay follows its series, which repeats, and a fall in it never reorders", () => {
  expect(offer({ rateMbps: 12, delaysMs: [30, 50, 5] }, 5, 10).times).toEqual([31, 61, 61, 61, 91]);
});

test("a restart plays delays and pauses from their start", () => {
  const { down } = new Link({ rateMbps: 12, delaysMs: [30, 50], pauseMs: 45, pauseEveryMs: 100 }, seededRandom(1), 0);
  down.restart(70);
  down.send(new Uint8Array(1472), 28, 0, 70);
  expect(down.dueAt).toBe(101);
});

test("with a lag, every reordered packet is held back by just that", () => {
  const { arrivals } = offer({ rateMbps: 12, reorder: 0.2, lagMs: 24 }, 500, 2);
  expect(new Set(arrivals.map(({ delayMs }) => delayMs))).toEqual(new Set([1, 25]));
});
