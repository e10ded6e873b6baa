import { makePlan, withReferences } from "../../simulator/compare/plan.ts";
import { summarise } from "../../simulator/compare/standings.ts";

const PLAIN = {
  medianMs: 1000,
  maxMs: 1000,
  meanMs: 50,
  p99Ms: 200,
  onTime: 1,
  latePercent: 5,
  mbps: 10,
  share: 0.5,
  reorderMs: 1,
  wire: 1.1,
};

/**
 * A comparison from made-up figures, by label and then workload. A figure is one value or one for each seed, and what
 * is not given is as in PLAIN. "fails" stands for a workload's figures.
 */
export function comparisonOf(figuresByLabel, flags = {}, scenarios = ["twin"]) {
  const scheduler = Object.keys(figuresByLabel).filter((label) => !label.endsWith(" alone"));
  const plan = withReferences(makePlan(scenarios, { scheduler, runs: "9", seed: "1", ...flags }));
  const outcomes = plan.contests.flatMap(({ contenders, references, workload }) =>
    [...contenders, ...references].flatMap(({ label }) =>
      Array.from({ length: plan.runs }, (_, run) => {
        const given = figuresByLabel[label]?.[workload.kind] ?? {};
        if (given === "fails") return { failure: "stalled" };
        const own = Object.entries(given).map(([name, value]) => [name, Array.isArray(value) ? value[run] : value]);
        return { figures: { ...PLAIN, ...Object.fromEntries(own) }, delaysMs: [20, 90, 900], goodputMbps: [5, 9, 8] };
      }),
    ),
  );
  return summarise(plan, outcomes);
}
