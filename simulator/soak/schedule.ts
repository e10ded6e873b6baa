/** Draws a hostile network, a tunnel's settings and some traffic from one seed. */
import { CONGESTION_NAMES } from "../../shared/congestion/registry.ts";
import { createCipher } from "../../shared/crypto/cipher.ts";
import { SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { type Random, seededRandom } from "../../shared/support/random.ts";
import { PROTECT_SETTINGS, type Settings } from "../../shared/wire/settings.ts";
import type { Direction, LaneSpec } from "../link/spec.ts";
import type { Happening, LinkSpec, Network, ScenarioEvent } from "../scenario.ts";
import type { SimulationOptions } from "../simulation.ts";
import type { TunnelSetup } from "../tunnel-pair.ts";

export interface StreamPlan {
  opensAtMs: number;
  /** Timed from the open. Each half ends after its last write. */
  writes: Record<Direction, { atMs: number; bytes: number }[]>;
  /** One reader stops for a while. */
  stall?: { direction: Direction; forMs: number };
  /** One writer abandons the stream. */
  reset?: { direction: Direction; atMs: number };
}

export interface Schedule {
  network: Network;
  options: SimulationOptions & TunnelSetup;
  streams: StreamPlan[];
}

/** Streams open and events start within this time. */
const BUSY_MS = 3000;
/** By now every outage is over, and the first link has a path. Loss and the other faults go on. */
export const MENDED_AT_MS = 7000;

class Dice {
  constructor(private readonly random: Random) {}

  chance(share: number): boolean {
    return this.random() < share;
  }

  below(limit: number): number {
    return this.random() * limit;
  }

  /** Each order of magnitude is as likely as any other. */
  scale(least: number, most: number): number {
    return least * (most / least) ** this.random();
  }

  pick<T>(choices: readonly T[]): T {
    return choices[Math.floor(this.below(choices.length))];
  }

  several<T>(least: number, most: number, make: () => T): T[] {
    return Array.from({ length: Math.floor(this.scale(least + 1, most + 2)) - 1 }, make);
  }

  sometimes<T>(share: number, value: T): T | undefined {
    return this.chance(share) ? value : undefined;
  }
}

export function drawSchedule(seed: number): Schedule {
  const dice = new Dice(seededRandom(seed));
  const damages = dice.chance(0.1);
  const links = dice.several(1, 8, () => drawLink(dice, damages));
  const events: ScenarioEvent[] = [
    ...dice.several(0, 24, () => ({ atMs: dice.below(BUSY_MS), ...drawHappening(dice, links.length, damages) })),
    { atMs: MENDED_AT_MS, kind: "add-path", link: 0 },
  ];
  const options = {
    seed,
    settings: { ...drawSettings(dice), receiveWindowBytes: dice.chance(0.2) ? Math.round(dice.scale(16e3, 1e6)) : 0 },
    limits: {
      ...dice.sometimes(0.25, { firstNumber: 2 ** 32 - Math.ceil(dice.scale(1, 300)) }),
      ...dice.sometimes(0.25, { keyPackets: Math.round(dice.scale(20, 500)), keyLifetimeMs: dice.scale(200, 5000) }),
    },
    cipher: damages ? createCipher : undefined,
    originsMs: { local: dice.scale(1, 1e10), remote: dice.scale(1, 1e10) },
    timerMs: dice.pick([0, 1]),
    batchMs: dice.pick([0, 0, 1]),
  };
  return { network: { links, events }, options, streams: dice.several(1, 24, () => drawStream(dice)) };
}

function drawLane(dice: Dice, damages: boolean): Partial<LaneSpec> {
  return {
    rateMbps: dice.scale(0.5, 200),
    delayMs: dice.scale(1, 300),
    queueMs: dice.scale(5, 1000),
    ...dice.sometimes(0.6, { loss: dice.scale(0.005, 0.35), burst: dice.pick([1, 1, 3, 8]) }),
    ...dice.sometimes(0.3, { jitterMs: dice.scale(1, 60) }),
    ...dice.sometimes(0.15, { packetJitterMs: dice.scale(0.2, 30) }),
    ...dice.sometimes(0.25, { reorder: dice.below(0.3), reorderMs: dice.scale(1, 400) }),
    ...dice.sometimes(0.25, { duplicate: dice.below(0.3) }),
    ...dice.sometimes(0.3, { mtuBytes: dice.pick([1280, 1281, 1360, 1420, 1499, 1500]) }),
    ...dice.sometimes(0.1, { policerMbps: dice.scale(0.5, 20), policerBurstBytes: dice.scale(4000, 100_000) }),
    ...(damages && { damage: dice.below(0.2) }),
  };
}

function drawLink(dice: Dice, damages: boolean): LinkSpec {
  return {
    ...drawLane(dice, damages),
    up: dice.sometimes(0.3, drawLane(dice, damages)),
    absent: dice.chance(0.1),
    ipv6: dice.chance(0.3),
    backup: dice.chance(0.1),
    limitMbps: dice.sometimes(0.1, dice.scale(0.5, 20)),
  };
}

function drawSettings(dice: Dice): Partial<Settings> {
  return {
    fec: dice.pick(["auto", "auto", "auto", "off", "off", 2, 4, 16, 256]),
    ...dice.sometimes(0.5, { scheduler: dice.pick(SCHEDULER_NAMES) }),
    ...dice.sometimes(0.3, { congestion: dice.pick(CONGESTION_NAMES) }),
    ...dice.sometimes(0.3, { protect: dice.pick(PROTECT_SETTINGS) }),
  };
}

function drawHappening(dice: Dice, links: number, damages: boolean): Happening {
  const link = Math.floor(dice.below(links));
  const forMs = dice.scale(5, MENDED_AT_MS - BUSY_MS);
  return dice.pick<Happening>([
    { kind: "set", link, set: drawLane(dice, damages) },
    { kind: "set", link, set: { mtuBytes: 1280 } },
    { kind: "outage", link, forMs },
    { kind: "outage", link, forMs, direction: dice.pick(["up", "down"]) },
    { kind: "add-path", link },
    { kind: "add-path", link },
    { kind: "remove-path", link },
    { kind: "rebind", link, newAddress: dice.chance(0.5) },
    { kind: "new-socket", link },
    { kind: "configure", settings: drawSettings(dice) },
    { kind: "sleep", role: dice.pick(["local", "remote"]), forMs, clockStops: dice.chance(0.5) },
  ]);
}

function drawStream(dice: Dice): StreamPlan {
  const drawWrites = (): StreamPlan["writes"][Direction] =>
    dice.several(0, 6, () => ({ atMs: dice.below(BUSY_MS), bytes: Math.round(dice.scale(1, 200_000)) }));
  const direction = dice.pick(["up", "down"] as const);
  return {
    opensAtMs: dice.scale(1, BUSY_MS) - 1,
    writes: { up: drawWrites(), down: drawWrites() },
    stall: dice.sometimes(0.15, { direction, forMs: dice.below(BUSY_MS) }),
    reset: dice.sometimes(0.1, { direction, atMs: dice.below(BUSY_MS) }),
  };
}
