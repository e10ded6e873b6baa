import type { Random } from "../shared/support/random.ts";
import { sampled } from "./papers/sampling.ts";
import { RADIO_SCENARIOS } from "./radio-scenarios.ts";
import type { LinkSpec, Scenario } from "./scenario.ts";

const CLEAN = { rateMbps: 10, delayMs: 50 };
const LOSSY = { ...CLEAN, loss: 0.1 };
const NARROW = { rateMbps: 5.5, delayMs: 11 };

/** A mobile link whose downlink follows a newly drawn trace. */
function carrier(random: Random, meanMbps: number, delayMs: number, swing: number): LinkSpec {
  const trace = { meanMbps, swing, seed: Math.floor(random() * 2 ** 32) };
  return { rateMbps: meanMbps, delayMs, queueMs: 250, down: { trace } };
}

/** Everyday networks. `npm run bench` measures the same ones with real sockets. */
export const SCENARIOS: readonly Scenario[] = [
  { name: "twin", description: "Two equal, clean links", links: [CLEAN, CLEAN] },
  { name: "lossy", description: "Two equal links, one losing 10%", links: [LOSSY, CLEAN] },
  { name: "lossy-both", description: "Two equal links, both losing 10%", links: [LOSSY, LOSSY] },
  {
    name: "jittery",
    description: "Two equal links, one with 40 ms of jitter",
    links: [{ ...CLEAN, jitterMs: 40 }, CLEAN],
  },
  {
    name: "lopsided",
    description: "A fast, near link and a very slow, far one",
    links: [
      { rateMbps: 50, delayMs: 20, jitterMs: 3.2, loss: 0.03 },
      { rateMbps: 2, delayMs: 100, jitterMs: 8, loss: 0.015 },
    ],
  },
  {
    name: "wlan-4g",
    description: "Jittery WiFi and fast 4G",
    links: [
      { rateMbps: 30, delayMs: 10, jitterMs: 7, loss: 0.007 },
      { rateMbps: 140, delayMs: 14.6, jitterMs: 3.4, loss: 0.001 },
    ],
  },
  {
    name: "competing",
    description: "One link is nearer, the other faster",
    links: [
      { rateMbps: 5.5, delayMs: 10, loss: 0.0025 },
      { rateMbps: 10.5, delayMs: 52, loss: 0.0025 },
    ],
  },
  {
    name: "harsh",
    description: "A clean, near link and a far one losing 20%",
    links: [
      { rateMbps: 12, delayMs: 3 },
      { rateMbps: 12, delayMs: 40, loss: 0.2 },
    ],
  },
  {
    name: "bloated",
    description: "WiFi with bursts of loss, and LTE with a second of queue",
    links: [
      { rateMbps: 20, delayMs: 10, jitterMs: 2, loss: 0.01, burst: 3 },
      { rateMbps: 30, delayMs: 30, jitterMs: 4, queueMs: 1000 },
    ],
  },
  { name: "four", description: "Four equal, slow links", links: [NARROW, NARROW, NARROW, NARROW] },
  {
    name: "walk-away",
    description: "WiFi is gone from 4 s to 8 s, and LTE stays",
    links: [
      { rateMbps: 30, delayMs: 10 },
      { rateMbps: 20, delayMs: 30 },
    ],
    events: [
      { atMs: 4000, kind: "set", link: 0, set: { loss: 1 } },
      { atMs: 8000, kind: "set", link: 0, set: { loss: 0 } },
    ],
  },
  {
    name: "two-carriers",
    description: "Two mobile downlinks whose rates swing (synthetic traces)",
    ...sampled((random) => ({ links: [carrier(random, 16, 25, 0.45), carrier(random, 5, 35, 1)] })),
  },
  ...RADIO_SCENARIOS,
];

export function scenarioNamed(name: string): Scenario {
  const scenario = SCENARIOS.find((known) => known.name === name);
  if (!scenario) throw new Error(`there is no scenario named ${name}`);
  return scenario;
}
