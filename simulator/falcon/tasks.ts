/** The distribution of tasks that `plait train` draws from: links, settings and workloads. */
import type { Random } from "../../shared/support/random.ts";
import { RADIOS } from "../link/radios.ts";
import type { LinkSpec, Scenario } from "../scenario.ts";
import type { Workload } from "../workloads/workload.ts";

export type Task = Pick<Scenario, "links" | "events" | "settings" | "workload">;
type Range = readonly [low: number, high: number];

/** One for each of the paper's three ranges. Clean, near and steady links are the commonest, so they come twice. */
const LOSSES: readonly Range[] = [
  [0.0001, 0.01],
  [0.0001, 0.01],
  [0.01, 0.05],
  [0.05, 0.15],
];
const RTTS_MS: readonly Range[] = [
  [4, 50],
  [12, 50],
  [50, 200],
  [200, 600],
];
const VARIATIONS: readonly Range[] = [
  [0.01, 0.4],
  [0.05, 0.4],
  [0.4, 0.8],
  [0.8, 1.2],
];
const RATE_MBPS: Range = [2, 600];
const QUEUE_MS: Range = [30, 400];
const SMALL_WINDOW_BYTES: Range = [100_000, 1_000_000];
const FETCH_BYTES: Range = [200_000, 3_000_000];
/** As a share of the delay. With more, many packets would take no time at all. */
const PACKET_JITTER: Range = [0.05, 0.75];
const RADIO = { rateMbps: [3, 60], delayMs: [4, 50], slotMs: [1, 15], queueMs: [150, 1000] } as const;
/** A task's links are all of one kind, but for the last entry. */
const LINK_KINDS = [drawSteady, drawSteady, drawReordering, drawRadio, drawAny];

export function drawTask(random: Random): Task {
  const drawLink = pick(LINK_KINDS, random);
  const drawAllowed = (): LinkSpec => {
    const link = drawLink(random);
    return isHeldOut(link) ? drawAllowed() : link;
  };
  return {
    links: Array.from({ length: pick([2, 2, 2, 2, 2, 2, 3, 4], random) }, drawAllowed),
    settings: {
      congestion: pick(["forecast", "forecast", "forecast", "bbr", "bbr", "olia", "olia", "ctcp"], random),
      fec: pick(["auto", "auto", "off"] as const, random),
      protect: "off",
      receiveWindowBytes: random() < 0.15 ? Math.round(spread(SMALL_WINDOW_BYTES, random)) : 0,
    },
    workload: drawWorkload(random),
  };
}

/** Table I's whole range, and a margin, is kept for evaluation. */
export function isHeldOut({ rateMbps = 0, delayMs = 0, loss = 0 }: LinkSpec): boolean {
  return rateMbps >= 25 && 2 * delayMs >= 18 && 2 * delayMs <= 32 && loss <= 0.01;
}

function drawSteady(random: Random): LinkSpec {
  const rttMs = spread(pick(RTTS_MS, random), random);
  return {
    rateMbps: spread(RATE_MBPS, random),
    delayMs: rttMs / 2,
    jitterMs: (rttMs * spread(pick(VARIATIONS, random), random)) / Math.SQRT2,
    loss: spread(pick(LOSSES, random), random),
    queueMs: spread(QUEUE_MS, random),
  };
}

/** Each packet draws its own delay, as under netem, so packets overtake each other. */
function drawReordering(random: Random): LinkSpec {
  const { delayMs = 0, ...link } = drawSteady(random);
  return { ...link, delayMs, jitterMs: 0, packetJitterMs: delayMs * spread(PACKET_JITTER, random) };
}

function drawRadio(random: Random): LinkSpec {
  const rateMbps = spread(RADIO.rateMbps, random);
  const trace = { ...pick(Object.values(RADIOS), random), meanMbps: rateMbps, seed: Math.floor(random() * 2 ** 32) };
  const [delayMs, slotMs, queueMs] = [RADIO.delayMs, RADIO.slotMs, RADIO.queueMs].map((range) => spread(range, random));
  return { rateMbps, delayMs, slotMs, queueMs, down: { trace } };
}

function drawAny(random: Random): LinkSpec {
  return pick([drawSteady, drawReordering, drawRadio], random)(random);
}

function drawWorkload(random: Random): Workload {
  const kind = pick(["fetch", "fetch", "fetch", "fetch", "page", "stream"] as const, random);
  if (kind === "page") return { kind, count: 2 };
  if (kind === "stream") return { kind, seconds: 4, messageBytes: Math.round(spread([3000, 16_000], random)) };
  const bytes = Math.round(spread(FETCH_BYTES, random));
  return { kind, bytes, count: Math.ceil(FETCH_BYTES[1] / bytes) };
}

function pick<T>(choices: readonly T[], random: Random): T {
  return choices[Math.floor(random() * choices.length)];
}

/** Uniform in the logarithm. */
function spread([low, high]: Range, random: Random): number {
  return low * (high / low) ** random();
}
