/** The Peekaboo paper's Tables II and III: 2 MB downloads over a slow, far link and a fast, near one. */
import type { Random } from "../../shared/support/random.ts";
import type { LinkSpec, Scenario } from "../scenario.ts";
import { type Range, sampled, uniform } from "./sampling.ts";

/** The paper names no controller and no buffer size. MPQUIC, which it builds on, has OLIA and a window that grows. */
const SETUP = {
  settings: { congestion: "olia", fec: "off", protect: "off" },
  // The first downloads cover the 4 MB of a learning round.
  workload: { kind: "fetch", bytes: 2_000_000, warmUpCount: 3, count: 7 },
  schedulers: ["round-robin", "min-rtt", "blest", "ecf", "peekaboo-paper"],
} satisfies Partial<Scenario>;

const DYNAMICITY = {
  low: { variation: 0, loss: 0 },
  medium: { variation: 0.08, loss: 0.015 },
  high: { variation: 0.16, loss: 0.03 },
};

function link(rateMbps: number, delayMs: number, { variation, loss }: typeof DYNAMICITY.low): LinkSpec {
  return { rateMbps, delayMs, jitterMs: variation * delayMs, loss };
}

function drawLink(random: Random, rateMbps: Range, delayMs: Range): LinkSpec {
  const { variation, loss } = DYNAMICITY.high;
  const dynamicity = { variation: uniform(random, [0, variation]), loss: uniform(random, [0, loss]) };
  return link(uniform(random, rateMbps), uniform(random, delayMs), dynamicity);
}

export const PEEKABOO_SCENARIOS: readonly Scenario[] = [
  ...Object.entries(DYNAMICITY).map(([level, dynamicity]) => ({
    ...SETUP,
    name: `peekaboo-${level}`,
    description: `Peekaboo Table II: ${level} dynamicity on the fast link`,
    links: [link(2, 100, DYNAMICITY.medium), link(50, 20, dynamicity)],
  })),
  {
    ...SETUP,
    ...sampled((random) => ({ links: [drawLink(random, [2, 10], [80, 100]), drawLink(random, [40, 50], [20, 30])] })),
    name: "peekaboo-range",
    description: "Peekaboo Table III: a range of unequal links",
  },
];
