import type { Fading } from "./fading.ts";

/** Kinds of radio link. Each resembles public recordings in its swings and outages; docs/internals/simulator.md has both. */
export const RADIOS = {
  cityLte: { signalDb: 6, swingDb: 7, memoryMs: 2000, flutter: 0.4, outages: { everyMs: 4500, forMs: 250 } },
  drivingLte: { signalDb: 1, swingDb: 7, memoryMs: 1800, flutter: 0.45, outages: { everyMs: 2200, forMs: 260 } },
  trainLte: { signalDb: 6, swingDb: 11, memoryMs: 700, flutter: 0.15, outages: { everyMs: 5000, forMs: 780 } },
  walkingLte: { signalDb: 10, swingDb: 13, memoryMs: 10_000, flutter: 0.1 },
  walkingWifi: { signalDb: 3, swingDb: 12, memoryMs: 5000, flutter: 0.1, outages: { everyMs: 12_000, forMs: 900 } },
  officeWifi: { signalDb: -5, swingDb: 9, memoryMs: 2000, flutter: 0.3, outages: { everyMs: 4000, forMs: 200 } },
  satellite: { signalDb: 20, swingDb: 3, memoryMs: 2000, flutter: 0.18 },
} satisfies Record<string, Omit<Fading, "meanMbps">>;
