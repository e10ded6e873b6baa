/** The FALCON paper's links (Table I) and its stress test (section VI-B2). Training never sees their like. */
import { type Random, seededRandom } from "../../shared/support/random.ts";
import type { LinkSpec, Network, Scenario, ScenarioEvent } from "../scenario.ts";

/** A link as the paper gives it. Each direction adds half of the RTT, and half of its variance. */
function link(rateMbps: number, rttMs: number, rttDeviationMs: number, loss: number): LinkSpec {
  return { rateMbps, delayMs: rttMs / 2, jitterMs: rttDeviationMs / Math.SQRT2, loss };
}

export const TABLE_I = {
  "5g": { name: "5g", ...link(1100, 27.4, 6.4, 0.001) },
  "4g": { name: "4g", ...link(140, 29.2, 4.8, 0.001) },
  wlan: { name: "wlan", ...link(30, 20, 10, 0.007) },
};

/** Each characteristic is uniform between Table I's least and greatest. */
function drawLink(random: Random): LinkSpec {
  const between = (low: number, high: number): number => low + random() * (high - low);
  return link(between(30, 1100), between(20, 29.2), between(4.8, 10), between(0.001, 0.007));
}

export const STRESS_CONDITIONS = 24;

/** Two links that are both drawn anew at every interval. */
export function changingNetwork(intervalMs: number, random: Random): Network {
  const links = [drawLink(random), drawLink(random)];
  const events: ScenarioEvent[] = [];
  for (let i = 1; i < STRESS_CONDITIONS; i++) {
    for (const link of [0, 1]) events.push({ kind: "set", atMs: i * intervalMs, link, set: drawLink(random) });
  }
  return { links, events };
}

/** Section V-B: OLIA, no coding, and a 2 MB file over a connection that starts afresh. */
const PAPER_SETUP = {
  settings: { congestion: "olia", fec: "off", protect: "off" },
  workload: { kind: "fetch", count: 1 },
  schedulers: ["min-rtt", "blest", "peekaboo-paper", "s-edpf", "falcon"],
} satisfies Partial<Scenario>;

function pair(a: keyof typeof TABLE_I, b: keyof typeof TABLE_I): Scenario {
  const description = `FALCON Table I: ${a.toUpperCase()} with ${b.toUpperCase()}`;
  return { ...PAPER_SETUP, name: `falcon-${a}-${b}`, description, links: [TABLE_I[a], TABLE_I[b]] };
}

export const FALCON_SCENARIOS: readonly Scenario[] = [
  pair("4g", "5g"),
  pair("4g", "wlan"),
  pair("5g", "wlan"),
  {
    ...PAPER_SETUP,
    ...changingNetwork(500, seededRandom(1)),
    draw: (random) => changingNetwork(500, random),
    name: "falcon-changing",
    description: "FALCON's stress test: two links drawn from Table I's range every 0.5 s",
    workload: { kind: "fetch", count: 3 },
  },
];

/** The paper does not say how its RTT varies. Here each packet draws its own delay, as under netem, and may overtake. */
export function reordering(scenario: Scenario): Scenario {
  const links = scenario.links.map(({ jitterMs, ...link }) => ({ ...link, packetJitterMs: jitterMs }));
  return { ...scenario, name: `${scenario.name}, reordering`, links };
}
