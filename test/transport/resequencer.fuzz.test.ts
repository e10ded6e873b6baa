import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_ORDER_WAIT_MS, Resequencer } from "../../shared/transport/datagrams/resequencer.ts";
import { fuzz } from "../support/fuzz.ts";

function resequencer(payloadBytes = 1) {
  const delivered = [];
  const order = new Resequencer(({ stream }) => delivered.push(stream));
  const payload = new Uint8Array(payloadBytes);
  return {
    order,
    delivered,
    add: (number, follows, now = 0) => order.add(number, follows, { stream: number, peer: {}, payload }, now),
    /** Returns when it had nothing left to do. */
    finish() {
      let now = 0;
      for (let steps = 0; order.deadline < Infinity; order.advance(now)) {
        now = order.deadline;
        expect(++steps).toBeLessThan(10_000);
      }
      return now;
    },
  };
}

test("whichever of a flow's datagrams are lost or overtaken, the rest leave in order within the wait", () => {
  const numbers = Array.from({ length: 40 }, (_, i) => i + 1);
  fuzz(
    fc.property(fc.shuffledSubarray(numbers), (arrivals) => {
      const { add, finish, delivered } = resequencer();
      for (const number of arrivals) add(number, number - 1);
      expect(finish()).toBeLessThanOrEqual(MAX_ORDER_WAIT_MS + numbers.length);
      expect(delivered.toSorted((a, b) => a - b)).toEqual(arrivals.toSorted((a, b) => a - b));
      const runs = delivered.filter((number, i) => arrivals.includes(number - 1) && delivered[i - 1] !== number - 1);
      expect(runs).toEqual([]);
    }),
  );
});

test("whatever a peer says follows what, each datagram leaves once and nothing stays held", () => {
  const claims = fc.array(fc.tuple(fc.nat(12), fc.option(fc.nat(12), { nil: undefined })), { maxLength: 40 });
  fuzz(
    fc.property(claims, (all) => {
      const { add, finish, delivered, order } = resequencer();
      for (const [number, back] of all) add(number, back === undefined ? undefined : Math.max(number - back, 0));
      finish();
      expect(delivered.toSorted()).toEqual(all.map(([number]) => number).toSorted());
      expect(order.memoryBytes).toBe(0);
    }),
  );
});

test("a closed gap lets go of what waited a few at a time", () => {
  const { add, finish, delivered } = resequencer();
  for (let number = 2; number <= 500; number++) add(number, number - 1);
  add(0, undefined);
  add(1, 0);
  expect(delivered.length).toBeLessThan(20);
  expect(finish()).toBeLessThan(MAX_ORDER_WAIT_MS);
  expect(delivered).toEqual(Array.from({ length: 501 }, (_, i) => i));
});

test("a gap that never closes holds no more than 8 MiB", () => {
  const { add, order } = resequencer(60_000);
  for (let number = 1; number < 1000; number++) {
    add(2 * number, 2 * number - 1);
    expect(order.memoryBytes).toBeLessThanOrEqual(8 << 20);
  }
});
