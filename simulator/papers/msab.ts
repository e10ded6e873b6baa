/** The MSAB thesis's Tables 4.2 and 4.3, and its four paths: one 5 MB download over links that change every 0.1 s. */
import type { Random } from "../../shared/support/random.ts";
import type { LinkSpec, Network, Scenario, ScenarioEvent } from "../scenario.ts";
import { type Range, sampled, uniform } from "./sampling.ts";

const CHANGE_EVERY_MS = 100;
/** Longer than any of the downloads. */
const CHANGING_FOR_MS = 20_000;

/** Its authors' program has OLIA, and buffers of 40 MB, which are never the limit. */
const SETUP = {
  settings: { congestion: "olia", fec: "off", protect: "off" },
  workload: { kind: "fetch", bytes: 5_000_000, count: 1 },
  schedulers: ["round-robin", "min-rtt", "ecf", "peekaboo-paper", "msab"],
} satisfies Partial<Scenario>;

interface LinkRanges {
  rateMbps: Range;
  delayMs: Range;
}

const TABLE_4_2: Record<string, LinkRanges[]> = {
  dominating: [
    { rateMbps: [5, 6], delayMs: [50, 55] },
    { rateMbps: [10, 11], delayMs: [10, 11] },
  ],
  competing: [
    { rateMbps: [5, 6], delayMs: [10, 11] },
    { rateMbps: [10, 11], delayMs: [50, 55] },
  ],
};

/** Rate and delay stray from the link's own by up to these shares; loss lies between none and its figure. */
const TABLE_4_3 = {
  low: { rate: 0.01, delay: 0.01, loss: 0.001 },
  medium: { rate: 0.03, delay: 0.05, loss: 0.003 },
  high: { rate: 0.05, delay: 0.1, loss: 0.005 },
};

/** Each function gives one link's next condition. */
function changing(conditions: readonly (() => LinkSpec)[]): Network {
  const links = conditions.map((next) => next());
  const events: ScenarioEvent[] = [];
  for (let atMs = CHANGE_EVERY_MS; atMs < CHANGING_FOR_MS; atMs += CHANGE_EVERY_MS) {
    for (const [link, next] of conditions.entries()) events.push({ atMs, kind: "set", link, set: next() });
  }
  return { links, events };
}

function drawLink(random: Random, { rateMbps, delayMs }: LinkRanges): { rateMbps: number; delayMs: number } {
  return { rateMbps: uniform(random, rateMbps), delayMs: uniform(random, delayMs) };
}

function straying(random: Random, ranges: LinkRanges, most: typeof TABLE_4_3.low): () => LinkSpec {
  const { rateMbps, delayMs } = drawLink(random, ranges);
  return () => ({
    rateMbps: rateMbps * (1 + uniform(random, [-most.rate, most.rate])),
    delayMs: delayMs * (1 + uniform(random, [-most.delay, most.delay])),
    loss: uniform(random, [0, most.loss]),
  });
}

function fourPaths(random: Random): Network {
  const next = (): LinkSpec => ({ ...drawLink(random, { rateMbps: [5, 6], delayMs: [10, 12] }), loss: 0.0005 });
  return changing([next, next, next, next]);
}

export const MSAB_SCENARIOS: readonly Scenario[] = [
  ...Object.entries(TABLE_4_2).flatMap(([kind, links]) =>
    Object.entries(TABLE_4_3).map(([level, most]) => ({
      ...SETUP,
      ...sampled((random) => changing(links.map((ranges) => straying(random, ranges, most)))),
      name: `msab-${kind}-${level}`,
      description: `MSAB Tables 4.2 and 4.3: ${kind} links, ${level} dynamics`,
    })),
  ),
  { ...SETUP, ...sampled(fourPaths), name: "msab-four", description: "MSAB section 4.4.4: four links that are alike" },
];
