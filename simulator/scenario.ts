import { type Random, seededRandom } from "../shared/support/random.ts";
import type { Settings } from "../shared/wire/settings.ts";
import type { Direction, LinkSettings } from "./link/spec.ts";
import type { Workload } from "./workloads/workload.ts";

export type Role = "local" | "remote";

/** A link, and the path that the local proxy lays over it. */
export interface LinkSpec extends LinkSettings {
  name?: string;
  /** Has no path until an "add-path" event. */
  absent?: boolean;
  /** Headers take 48 bytes in place of 28. */
  ipv6?: boolean;
  /** As in `--path NAME,backup|overflow,limit=RATE`. */
  backup?: boolean;
  overflow?: boolean;
  limitMbps?: number;
  /** As with a quota that is not spent. */
  metered?: boolean;
}

/** `link` is an index into the scenario's links. What befalls a path or an end befalls every tunnel. */
export type Happening =
  | { kind: "set"; link: number; set: LinkSettings }
  | { kind: "outage"; link: number; forMs: number; direction?: Direction }
  | { kind: "add-path" | "remove-path"; link: number }
  /** A NAT forgets its mapping, and makes one with another port, or another address too. */
  | { kind: "rebind"; link: number; newAddress?: boolean }
  /** The local proxy replaces the path's socket. */
  | { kind: "new-socket"; link: number }
  | { kind: "configure"; settings: Partial<Settings> }
  /** One end waits for the processor, and its packets wait in the sockets. */
  | { kind: "starve"; role: Role; forMs: number }
  /** One end neither runs nor hears. On Linux its monotonic clock stops as well. */
  | { kind: "sleep"; role: Role; forMs: number; clockStops?: boolean };

export type ScenarioEvent = Happening & { atMs: number };

/** What the network is and does. */
export interface Network {
  links: readonly LinkSpec[];
  events?: readonly ScenarioEvent[];
}

/** Plain data. The optional parts are defaults, which a run or a flag of `plait compare` overrides. */
export interface Scenario extends Network {
  name: string;
  /** One line, for `plait compare --list`. */
  description: string;
  settings?: Partial<Settings>;
  workload?: Workload;
  /** The schedulers that it is meant to compare. */
  schedulers?: readonly string[];
  /** For a range of networks: each run draws one from its seed, and `links` is only an example. */
  draw?(random: Random): Drawn;
}

type Drawn = Network & { settings?: Partial<Settings> };

/** The network and settings that a run from this seed meets. */
export function drawScenario(scenario: Drawn & Pick<Scenario, "draw">, seed: number): Drawn {
  const { links, events, settings } = scenario.draw?.(seededRandom(seed)) ?? scenario;
  return { links, events, settings: { ...scenario.settings, ...settings } };
}
