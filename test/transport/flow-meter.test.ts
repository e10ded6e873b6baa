import { expect, test } from "vitest";
import { FlowMeter, ThinFlows } from "../../shared/transport/flow-meter.ts";

test.each([
  ["a lone request", [10_000], 500],
  ["a short exchange", [10_000, 11_000], 1000],
  ["a long one", [10_000, 12_000, 14_000, 16_000], 3000],
  ["a request long after one", [0, 2000, 4000, 10_000], 500],
])("after %s, thin flows are expected for a time to match", (_, sentAt, expectedMs) => {
  const [flows, meter] = [new ThinFlows(), new FlowMeter()];
  for (const now of sentAt) flows.judge(meter, 100, now);
  const endsAt = sentAt.at(-1) + expectedMs;
  expect([flows.areRunning(endsAt - 1), flows.areRunning(endsAt)]).toEqual([true, false]);
});
