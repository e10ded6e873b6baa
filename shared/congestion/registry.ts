import { lookUp } from "../support/look-up.ts";
import type { Random } from "../support/random.ts";
import { bbr } from "./bbr.ts";
import type { CongestionAlgorithm, CongestionFactory } from "./controller.ts";
import { ctcp } from "./ctcp.ts";
import { forecast } from "./forecast.ts";
import { olia } from "./olia.ts";

const ALGORITHMS = new Map<string, CongestionAlgorithm>([
  ["forecast", forecast],
  ["bbr", bbr],
  ["ctcp", ctcp],
  ["olia", olia],
]);

export const CONGESTION_NAMES: readonly string[] = [...ALGORITHMS.keys()];

export function isCongestion(name: string): boolean {
  return ALGORITHMS.has(name);
}

/** Returns the name, or throws a UsageError that lists the known ones. */
export function parseCongestion(name: string): string {
  lookUp(ALGORITHMS, name, "congestion controller");
  return name;
}

export function createCongestion(name: string, random: Random): CongestionFactory {
  return lookUp(ALGORITHMS, name, "congestion controller")(random);
}
