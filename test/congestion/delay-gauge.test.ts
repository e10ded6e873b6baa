import { expect, test } from "vitest";
import { DelayGauge } from "../../shared/congestion/forecast/delay-gauge.ts";

test.each([
  ["near the floor is confirmed by packets that meet it", 40, false],
  ["far above the floor may be our own queue, and is due for a dip all the same", 200, true],
])("a base %s", (_, baseMs, isStale) => {
  const gauge = new DelayGauge();
  gauge.add(20, 20, 1, 1, 0);
  gauge.onDip(baseMs, 7, 1000);
  for (let now = 1000; now <= 7000; now += 100) gauge.add(baseMs, 20, 1, 1, now);
  expect([gauge.isStale(7000), gauge.doubtfulMs]).toEqual([isStale, isStale ? baseMs - 20 : 0]);
});
