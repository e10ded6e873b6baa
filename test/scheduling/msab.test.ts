import { expect, test } from "vitest";
import { Msab } from "../../shared/scheduling/msab.ts";
import { only } from "../../shared/scheduling/scheduler.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { fakePath, figure, outcome, question } from "./fakes.ts";

const probability = (msab, pathId) => figure(msab.learnt(), "probability", { pathId });
const epoch = (msab) => figure(msab.learnt(), "epoch");

function started(steps, paths = [fakePath(0), fakePath(1)]) {
  const msab = new Msab(seededRandom(1));
  for (let step = 0; step < steps; step++) msab.choose(question(paths, { now: step }));
  return { msab, paths };
}

test("an epoch ends when the sum of missing feedback doubles", () => {
  // With nothing in flight each step adds 1, so epochs begin at steps 1, 2, 4 and 8.
  expect([1, 2, 3, 4, 7, 8].map((steps) => epoch(started(steps).msab))).toEqual([1, 2, 2, 3, 3, 4]);
  // With nine packets in flight each adds 10: 250 after 25 steps, 260 after 26.
  const busy = [fakePath(0, { inflightBytes: 6000 }), fakePath(1, { inflightBytes: 3000 })];
  expect([25, 26].map((steps) => epoch(started(steps, busy).msab))).toEqual([8, 9]);
});

test("feedback adds η × cost / p to a path's total, and the split follows eq. 4.2", () => {
  const { msab, paths } = started(2);
  // η = √(ln 2 / 4) = 0.416277. Costs: 0.1 s + 0.1 × 0.5 = 0.15, and for the loss 0.02 s + 0.1 = 0.12.
  paths[0].inflightBytes = 5000;
  msab.onAcked(outcome(paths[0], { sentAt: 1, now: 101 }));
  expect(probability(msab, 0)).toBeCloseTo(1 / (1 + Math.exp(0.124883)), 6);
  msab.onAcked(outcome(paths[0], { sentAt: 1, now: 101 }));
  msab.onLost(outcome(paths[1], { sentAt: 1, now: 101 }));
  // Each packet moves p by 1/256 of the way to its path: the second is charged at 0.501953, the loss at 0.496101.
  expect(probability(msab, 0)).toBeCloseTo(1 / (1 + Math.exp(0.124883 + 0.124397 - 0.100692)), 6);
});

test("a path is not charged more for packets that the transport moved to it", () => {
  const { msab, paths } = started(2 ** 14);
  // Whatever it draws, nine packets in ten take the first path, which is the quicker.
  for (let step = 0; step < 5000; step++) {
    msab.choose(question(paths, { now: 20_000 }));
    const [id, rttMs] = step % 10 === 0 ? [1, 60] : [0, 20];
    msab.onAcked(outcome(paths[id], { sentAt: 20_000, now: 20_000 + rttMs }));
  }
  expect(probability(msab, 0)).toBeGreaterThan(0.6);
});

test("one packet on a path that has carried none for long is charged as if it carried 1%", () => {
  const { msab, paths } = started(2);
  for (let i = 0; i < 3000; i++) msab.onAcked(outcome(paths[0], { sentAt: 1, now: 1 }));
  msab.onAcked(outcome(paths[1], { sentAt: 1, now: 11 }));
  expect(probability(msab, 1)).toBeCloseTo(1 / (1 + Math.exp(0.416277)), 5);
});

test("a cost is never more than 1", () => {
  const { msab, paths } = started(2);
  msab.onAcked(outcome(paths[0], { sentAt: 1, now: 60_000 }));
  expect(probability(msab, 0)).toBeCloseTo(1 / (1 + Math.exp(0.832555)), 6);
});

test("a new epoch forgets the totals, and discards feedback from before it", () => {
  const { msab, paths } = started(3);
  msab.onAcked(outcome(paths[0], { sentAt: 2, now: 500 }));
  expect(probability(msab, 0)).toBeLessThan(0.45);
  msab.choose(question(paths, { now: 600 }));
  msab.onAcked(outcome(paths[0], { sentAt: 2, now: 700 }));
  expect(probability(msab, 0)).toBe(0.5);
});

test("packets are drawn by the split, but only among paths with room", () => {
  const { msab, paths } = started(4096);
  for (let i = 0; i < 10_000 && probability(msab, 0) > 0.2; i++)
    msab.onAcked(outcome(paths[0], { sentAt: 5000, now: 5100 }));
  const shareOfFirst = () =>
    Array.from({ length: 2000 }, () => msab.choose(question(paths))).filter((choice) => choice === only(paths[0]))
      .length / 2000;
  expect(shareOfFirst()).toBeCloseTo(0.2, 1);
  paths[1].hasWindow = false;
  expect(shareOfFirst()).toBe(1);
  [paths[0].hasWindow, paths[1].hasWindow] = [false, true];
  expect(shareOfFirst()).toBe(0);
});

test("epochs stop doubling, so that an old tunnel still forgets", () => {
  const { msab, paths } = started(100, [fakePath(0, { inflightBytes: 1e10 }), fakePath(1)]);
  msab.onAcked(outcome(paths[0], { sentAt: 100, now: 200 }));
  expect(probability(msab, 0)).toBeLessThan(0.5);
  for (let step = 0; step < 4; step++) msab.choose(question(paths, { now: 200 }));
  expect([epoch(msab), probability(msab, 0)]).toEqual([26, 0.5]);
});

test("it starts over when a path comes, and ignores feedback from one that has gone", () => {
  const { msab, paths } = started(100);
  msab.choose(question([paths[0], fakePath(1), fakePath(2)], { now: 100 }));
  msab.onAcked(outcome(paths[1], { sentAt: 100, now: 200 }));
  expect([0, 1, 2].map((id) => probability(msab, id))).toEqual([1 / 3, 1 / 3, 1 / 3]);
  expect(figure(msab.learnt(), "resets")).toBe(1);
});
