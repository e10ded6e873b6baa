/** The OLAPS paper's factor space (Table II) and its abrupt changes (section VII-C): bulk transfers under BBR. */
import type { LinkSettings } from "../link/spec.ts";
import type { Scenario } from "../scenario.ts";
import { sampled, uniform } from "./sampling.ts";

const KIB = 1024;
const SCHEDULERS = ["redundant", "round-robin", "min-rtt", "olaps-paper", "olaps-exp3-paper"];
const SETTINGS = { congestion: "bbr", fec: "off", protect: "off" } as const;

function factorSpace(size: string, mostBufferBytes: number): Scenario {
  return {
    name: `olaps-${size}`,
    description: `OLAPS Table II: a range of links, with ${size} receive buffers`,
    ...sampled((random) => ({
      links: [
        { rateMbps: uniform(random, [8, 16]), delayMs: uniform(random, [0, 5]) },
        { rateMbps: uniform(random, [8, 16]), delayMs: uniform(random, [0, 40]), loss: uniform(random, [0, 0.2]) },
      ],
      settings: { receiveWindowBytes: Math.round(uniform(random, [16 * KIB, mostBufferBytes])) },
    })),
    settings: SETTINGS,
    workload: { kind: "bulk", seconds: 100, warmUpSeconds: 0 },
    schedulers: SCHEDULERS,
  };
}

/** The paper's links are simulated WiFi, of which it gives only the throughput: a little over 4 Mbit/s. */
const WIFI = { rateMbps: 4.5, delayMs: 2 };

function abruptChange(name: string, change: string, set: LinkSettings): Scenario {
  return {
    name: `olaps-${name}`,
    description: `OLAPS Fig. 7: after 100 s, one of two equal links ${change}`,
    links: [WIFI, WIFI],
    events: [{ atMs: 100_000, kind: "set", link: 1, set }],
    // It gives no buffer size here. This is the one that its section VII-B finds just enough for equal links.
    settings: { ...SETTINGS, receiveWindowBytes: 50 * KIB },
    workload: { kind: "bulk", seconds: 320, warmUpSeconds: 100 },
    schedulers: SCHEDULERS,
  };
}

export const OLAPS_SCENARIOS: readonly Scenario[] = [
  factorSpace("small", 512 * KIB),
  factorSpace("large", 1024 * KIB),
  abruptChange("sudden-delay", "gains 30 ms", { delayMs: WIFI.delayMs + 30 }),
  abruptChange("sudden-loss", "loses 10%", { loss: 0.1 }),
];
