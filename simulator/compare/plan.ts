/** Turns the flags of `plait compare` into what to run. */
import { parseCongestion } from "../../shared/congestion/registry.ts";
import { parseScheduler, SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { inContext, UsageError } from "../../shared/support/errors.ts";
import { lookUp } from "../../shared/support/look-up.ts";
import { parseDuration, parseInteger, parseSize } from "../../shared/support/units.ts";
import { parseFec, parseProtect, parseReceiveWindow } from "../../shared/transport/parse-settings.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../shared/wire/settings.ts";
import type { Scenario } from "../scenario.ts";
import { isCall, type Workload } from "../workloads/workload.ts";
import { CATALOGUE } from "./catalogue.ts";
import { describeLinks } from "./describe.ts";
import { parseLink } from "./link-option.ts";
import { PRESENTATIONS } from "./workloads.ts";

/** As typed. */
export interface CompareFlags {
  link?: string[];
  workload?: string[];
  scheduler?: string[];
  fec?: string;
  protect?: string;
  congestion?: string;
  receiveWindow?: string;
  size?: string;
  duration?: string;
  deadline?: string;
  upload?: boolean;
  runs: string;
  seed: string;
}

/** A scheduler, and the settings in which it differs from its rivals. */
export interface Contender {
  label: string;
  settings: Partial<Settings>;
  /** The index of the only link that it may use. */
  link?: number;
}

/** One table of results. */
export interface Contest {
  scenario: Scenario;
  workload: Workload;
  /** The scenario's, with the flags over them; and the flags alone, which also beat what a run draws. */
  settings: Settings;
  overrides: Partial<Settings>;
  contenders: Contender[];
  /** Run on the same seeds, to measure the contenders by, and not ranked. */
  references?: Contender[];
}

export interface Plan {
  contests: Contest[];
  /** Every contender meets the same seeds: `seed`, `seed` + 1 and so on. */
  runs: number;
  seed: number;
}

const MAX_LINKS = 8;
const MAX_RUNS = 1000;
const MAX_DURATION_MS = 3_600_000;
const DEFAULT_WORKLOADS = ["download", "stream", "page"];

const SETTINGS = new Map<string, (text: string) => Partial<Settings>>([
  ["fec", (text) => ({ fec: parseFec(text) })],
  ["protect", (text) => ({ protect: parseProtect(text) })],
  ["congestion", (text) => ({ congestion: parseCongestion(text.toLowerCase()) })],
  ["receive-window", (text) => ({ receiveWindowBytes: parseReceiveWindow(text) })],
]);

export function makePlan(scenarioNames: readonly string[], flags: CompareFlags): Plan {
  const overrides = settingsOf(flags);
  const contests = scenariosOf(scenarioNames, flags.link ?? []).flatMap((scenario) => {
    const contenders = (flags.scheduler ? words(flags.scheduler) : (scenario.schedulers ?? ["all"]))
      .flatMap((label) => (label === "all" ? SCHEDULER_NAMES : label))
      .filter((label, index, labels) => labels.indexOf(label) === index)
      .map(parseContender);
    const settings = { ...DEFAULT_SETTINGS, ...scenario.settings, ...overrides };
    return workloadsOf(scenario, flags).map((workload) => ({ scenario, workload, settings, overrides, contenders }));
  });
  return {
    contests,
    runs: inContext("--runs", () => parseInteger(flags.runs, 1, MAX_RUNS)),
    seed: inContext("--seed", () => parseInteger(flags.seed, 0, 2 ** 32)),
  };
}

/** Adds what a pick is measured by: the default scheduler if it is not a contender, and each of several links alone. */
export function withReferences(plan: Plan): Plan {
  const usual = parseContender(DEFAULT_SETTINGS.scheduler);
  const contests = plan.contests.map((contest) => {
    const alone = describeLinks(contest.scenario).map(([name], link) => ({ ...usual, label: `${name} alone`, link }));
    const competes = contest.contenders.some(isDefault);
    return { ...contest, references: [...(competes ? [] : [usual]), ...(alone.length > 1 ? alone : [])] };
  });
  return { ...plan, contests };
}

export function isDefault({ label }: { label: string }): boolean {
  return label === DEFAULT_SETTINGS.scheduler;
}

/** A flag may be repeated, or hold a list. An empty one is kept, to be refused as an unknown name. */
function words(values: readonly string[]): string[] {
  const found = values.flatMap((value) => value.toLowerCase().split(",")).map((word) => word.trim());
  return found.some(Boolean) ? [...new Set(found.filter(Boolean))] : found;
}

function scenariosOf(names: readonly string[], links: readonly string[]): Scenario[] {
  if (names.length + links.length === 0) {
    throw new UsageError(
      "name a scenario (plait compare --list shows them), or give your links: " +
        "plait compare --link 50mbit,20ms,loss=1% --link 10mbit,40ms",
    );
  }
  if (links.length > MAX_LINKS) throw new UsageError(`a tunnel has at most ${MAX_LINKS} links, not ${links.length}`);
  const known = new Map(CATALOGUE.map((scenario) => [scenario.name, scenario]));
  const own = { name: "your links", description: "", links: links.map(parseLink) };
  return [...words(names).map((name) => lookUp(known, name, "scenario")), ...(links.length > 0 ? [own] : [])];
}

/** Reads `s-edpf`, or `s-edpf:fec=4:congestion=olia`. */
function parseContender(label: string): Contender {
  const [scheduler, ...fields] = label.split(":");
  const settings = { scheduler: parseScheduler(scheduler) };
  for (const field of fields) {
    const [key, ...value] = field.split("=");
    inContext(label, () => Object.assign(settings, lookUp(SETTINGS, key, "setting")(value.join("="))));
  }
  return { label, settings };
}

function settingsOf({ fec, protect, congestion, receiveWindow }: CompareFlags): Partial<Settings> {
  const settings = {};
  for (const [key, text] of Object.entries({ fec, protect, congestion, "receive-window": receiveWindow })) {
    if (text !== undefined)
      inContext(`--${key}`, () => Object.assign(settings, lookUp(SETTINGS, key, "setting")(text)));
  }
  return settings;
}

/** A scenario's own workload keeps its sizes when it is asked for by name. */
function workloadsOf({ workload: own, events }: Scenario, flags: CompareFlags): Workload[] {
  if (own && !flags.workload) return [adjust(own, flags)];
  const known = new Map(PRESENTATIONS.map(({ name, workload }) => [name, workload]));
  return words(flags.workload ?? DEFAULT_WORKLOADS)
    .map((name) => lookUp(known, name, "workload"))
    .map((workload) => (events ? untilTimeIsUp(workload) : workload))
    .map((workload) => adjust(own?.kind === workload.kind ? own : workload, flags));
}

function adjust(base: Workload, { upload, size, duration, deadline }: CompareFlags): Workload {
  const workload = { ...base };
  const parseSpan = (text: string): number => parseDuration(text, "s");
  const bytes = parseBetween("--size", size, parseSize, [1, 1e10], "1B and 10GB");
  const durationMs = parseBetween("--duration", duration, parseSpan, [1000, MAX_DURATION_MS], "1s and 1h");
  const deadlineMs = parseBetween("--deadline", deadline, parseDuration, [1, 60_000], "1ms and 1min");
  if (upload) workload.direction = "up";
  if (bytes && workload.kind === "fetch") workload.bytes = bytes;
  if (deadlineMs && (workload.kind === "stream" || isCall(workload))) workload.deadlineMs = deadlineMs;
  return durationMs ? { ...untilTimeIsUp(workload), seconds: durationMs / 1000 } : workload;
}

/** A set number of downloads or pages might be over before a scenario's events. */
function untilTimeIsUp(workload: Workload): Workload {
  return "count" in workload ? { ...workload, count: undefined } : workload;
}

function parseBetween(
  flag: string,
  text: string | undefined,
  parse: (text: string) => number,
  [least, most]: [number, number],
  range: string,
): number | undefined {
  if (text === undefined) return undefined;
  const value = inContext(flag, () => parse(text));
  if (value < least || value > most) throw new UsageError(`${flag}: "${text}" is not between ${range}`);
  return value;
}
