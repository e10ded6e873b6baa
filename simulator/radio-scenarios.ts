import type { Random } from "../shared/support/random.ts";
import { delaysOver, drawHandovers, type Handover } from "./link/fading.ts";
import { RADIOS } from "./link/radios.ts";
import type { LaneSpec } from "./link/spec.ts";
import { sampled } from "./papers/sampling.ts";
import type { LinkSpec, Scenario } from "./scenario.ts";

/** A lane whose rate follows a newly drawn trace. */
function fading(
  random: Random,
  radio: keyof typeof RADIOS,
  meanMbps: number,
  handovers?: Handover[],
): Partial<LaneSpec> {
  const seed = Math.floor(random() * 2 ** 32);
  return { rateMbps: meanMbps, trace: { ...RADIOS[radio], meanMbps, handovers, seed } };
}

function drawn(name: string, description: string, draw: (random: Random) => LinkSpec[]): Scenario {
  return { name, description, ...sampled((random) => ({ links: draw(random) })) };
}

function lte(delayMs: number, down: Partial<LaneSpec>): LinkSpec {
  return { name: "lte", delayMs, queueMs: 500, down, up: { rateMbps: 6, slotMs: 10 } };
}

function starlink(random: Random): LinkSpec {
  const handovers = drawHandovers(random);
  const [down, up] = [48, 12].map((meanMbps) => fading(random, "satellite", meanMbps, handovers));
  return { name: "starlink", loss: 0.003, queueMs: 200, delaysMs: delaysOver(handovers), down, up };
}

function shared(name: string, queue: string, link: LinkSpec): Scenario {
  return {
    name,
    description: `Someone else's download shares a link with a ${queue} queue`,
    links: [link, { rateMbps: 5, delayMs: 30 }],
    workload: { kind: "rival" },
  };
}

const OFFICE_WIFI = { name: "wifi", delayMs: 6, slotMs: 4, queueMs: 500 };

/** Links that behave as radios do. `npm run bench` measures the same ones with real sockets. */
export const RADIO_SCENARIOS: readonly Scenario[] = [
  {
    name: "wifi-lte",
    description: "Good WiFi that pauses to scan, and LTE that dozes and has a long queue",
    links: [
      {
        ...{ name: "wifi", rateMbps: 40, delayMs: 8, loss: 0.003, queueMs: 150, up: { rateMbps: 15 } },
        ...{ slotMs: 6, pauseMs: 120, pauseEveryMs: 5000 },
      },
      {
        ...{ name: "lte", rateMbps: 30, delayMs: 22, queueMs: 800, slotMs: 3, wakeMs: 80, dozeMs: 10_000 },
        up: { rateMbps: 6, slotMs: 15, queueMs: 1200 },
      },
    ],
  },
  {
    name: "weak-wifi",
    description: "WiFi that bunches, loses packets and stalls every 3 s, and steady LTE",
    links: [
      {
        ...{ name: "wifi", rateMbps: 12, delayMs: 8, loss: 0.02, burst: 4, queueMs: 500, up: { rateMbps: 5 } },
        ...{ slotMs: 25, pauseMs: 400, pauseEveryMs: 3000 },
      },
      {
        name: "lte",
        rateMbps: 20,
        delayMs: 28,
        slotMs: 3,
        queueMs: 800,
        up: { rateMbps: 5, slotMs: 15, queueMs: 1200 },
      },
    ],
  },
  {
    name: "thin-uplinks",
    description: "DSL and LTE, each with a very slow uplink",
    links: [
      { name: "dsl", rateMbps: 16, delayMs: 12, queueMs: 60, up: { rateMbps: 1, queueMs: 400 } },
      {
        name: "lte",
        rateMbps: 40,
        delayMs: 25,
        slotMs: 3,
        queueMs: 600,
        up: { rateMbps: 1.5, slotMs: 20, queueMs: 2000 },
      },
    ],
  },
  drawn("walk", "On foot: WiFi that comes and goes, and LTE that fades slowly", (random) => [
    { name: "wifi", rateMbps: 11, delayMs: 8, slotMs: 4, queueMs: 250, down: fading(random, "walkingWifi", 11) },
    lte(25, fading(random, "walkingLte", 21)),
  ]),
  drawn("office", "Crowded WiFi and city LTE, whose downlinks swing", (random) => [
    { ...OFFICE_WIFI, rateMbps: 7, down: fading(random, "officeWifi", 7) },
    lte(25, fading(random, "cityLte", 16)),
  ]),
  drawn("office-up", "Crowded WiFi and city LTE, whose uplinks swing", (random) => [
    { ...OFFICE_WIFI, rateMbps: 20, up: fading(random, "officeWifi", 7) },
    { name: "lte", rateMbps: 20, delayMs: 25, queueMs: 500, up: fading(random, "cityLte", 16) },
  ]),
  drawn("drive", "Two carriers from a car, one of them weak", (random) => [
    { name: "lte 1", rateMbps: 16, delayMs: 25, queueMs: 250, down: fading(random, "cityLte", 16) },
    { name: "lte 2", rateMbps: 5, delayMs: 35, queueMs: 250, down: fading(random, "drivingLte", 5) },
  ]),
  drawn("train", "Two carriers from a fast train, each often out for a second", (random) => [
    { ...lte(35, fading(random, "trainLte", 19)), name: "lte 1" },
    { ...lte(40, fading(random, "trainLte", 16)), name: "lte 2" },
  ]),
  drawn("starlink", "Starlink, whose rate and delay step every 15 s, and LTE", (random) => [
    starlink(random),
    lte(28, fading(random, "walkingLte", 29)),
  ]),
  {
    name: "reordering",
    description: "Two links on which 5% and 10% of packets are overtaken",
    links: [
      { rateMbps: 30, delayMs: 15, reorder: 0.05, lagMs: 12 },
      { rateMbps: 30, delayMs: 25, reorder: 0.1, lagMs: 24 },
    ],
  },
  shared("shared-deep", "long", { rateMbps: 30, delayMs: 12, queueMs: 250 }),
  shared("shared-shallow", "short", { rateMbps: 30, delayMs: 20, queueMs: 20 }),
];
