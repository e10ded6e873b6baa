import { lookUp } from "../support/look-up.ts";
import { Blest } from "./blest.ts";
import { Ecf } from "./ecf.ts";
import { Edpf } from "./edpf.ts";
import { Falcon } from "./falcon/falcon.ts";
import { MinRtt } from "./min-rtt.ts";
import { Msab } from "./msab.ts";
import { Exp3, Ucb1 } from "./olaps/agents.ts";
import { Olaps } from "./olaps/olaps.ts";
import { Peekaboo } from "./peekaboo/peekaboo.ts";
import { Redundant } from "./redundant.ts";
import { RoundRobin } from "./round-robin.ts";
import { SEdpf } from "./s-edpf.ts";
import type { Scheduler, SchedulerContext } from "./scheduler.ts";

const SCHEDULERS = new Map<string, (context: SchedulerContext) => Scheduler>([
  ["s-edpf", () => new SEdpf()],
  ["edpf", () => new Edpf()],
  ["round-robin", () => new RoundRobin()],
  ["min-rtt", () => new MinRtt()],
  ["blest", () => new Blest()],
  ["ecf", () => new Ecf()],
  ["redundant", () => new Redundant()],
  ["peekaboo", ({ random }) => new Peekaboo(random, "safe")],
  ["olaps", () => new Olaps((arms) => new Ucb1(arms), "safe")],
  ["olaps-exp3", ({ random }) => new Olaps((arms) => new Exp3(arms, random), "safe")],
  ["msab", ({ random }) => new Msab(random)],
  ["falcon", (context) => new Falcon(context)],
  ["peekaboo-paper", ({ random }) => new Peekaboo(random, "paper")],
  ["olaps-paper", () => new Olaps((arms) => new Ucb1(arms), "paper")],
  ["olaps-exp3-paper", ({ random }) => new Olaps((arms) => new Exp3(arms, random), "paper")],
]);

export const SCHEDULER_NAMES: readonly string[] = [...SCHEDULERS.keys()];

export function isScheduler(name: string): boolean {
  return SCHEDULERS.has(name);
}

/** Returns the name, or throws a UsageError that lists the known ones. */
export function parseScheduler(name: string): string {
  lookUp(SCHEDULERS, name, "scheduler");
  return name;
}

export function createScheduler(name: string, context: SchedulerContext): Scheduler {
  return lookUp(SCHEDULERS, name, "scheduler")(context);
}
