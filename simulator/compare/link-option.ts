import { existsSync } from "node:fs";
import { basename } from "node:path";
import { inContext, UsageError } from "../../shared/support/errors.ts";
import { lookUp } from "../../shared/support/look-up.ts";
import { parseDuration, parseInteger, parsePercent, parseRate } from "../../shared/support/units.ts";
import { BYTES_PER_MS_PER_MBPS, type LaneSpec } from "../link/spec.ts";
import { traceMeanMbps } from "../link/trace.ts";
import { readTrace } from "../link/trace-file.ts";
import type { LinkSpec } from "../scenario.ts";

const MIN_MBPS = 0.01;
const MAX_MBPS = 10_000;
const MIN_SLOT_MS = 0.1;
const MAX_TIME_MS = 10_000;

const KEYS = new Map<string, (value: string) => LinkSpec>([
  ["rate", (value) => ({ rateMbps: parseMbps(value) })],
  ["trace", (value) => ({ ...readTraceLane(value), name: basename(value) })],
  [
    "up",
    (value) => ({ up: namesTrace(value) ? readTraceLane(value) : { rateMbps: parseMbps(value), trace: undefined } }),
  ],
  ["delay", (value) => ({ delayMs: parseTime(value) })],
  ["rtt", (value) => ({ delayMs: parseTime(value) / 2 })],
  ["jitter", (value) => ({ jitterMs: parseTime(value) })],
  ["queue", (value) => ({ queueMs: parseTime(value) })],
  ["loss", (value) => ({ loss: parsePercent(value) })],
  ["burst", (value) => ({ burst: parseInteger(value, 1, 1000) })],
  ["reorder", (value) => ({ reorder: parsePercent(value) })],
  ["lag", (value) => ({ lagMs: parseTime(value) })],
  ["slot", (value) => ({ slotMs: parseSlot(value) })],
  ["pause", (value) => ({ pauseMs: parseTime(value) })],
  ["every", (value) => ({ pauseEveryMs: parseDuration(value) })],
  ["wake", (value) => ({ wakeMs: parseTime(value) })],
  ["doze", (value) => ({ dozeMs: parseDuration(value) })],
  ["mtu", (value) => ({ mtuBytes: parseInteger(value, 1280, 1500) })],
  ["limit", (value) => ({ limitMbps: parseMbps(value) })],
]);

/** Reads `50mbit,20ms,loss=1%`: a rate or a trace file, the one-way delay, and then any of KEYS. */
export function parseLink(text: string): LinkSpec {
  return inContext(`--link ${text}`, () => {
    const link: LinkSpec = {};
    for (const [index, field] of splitFields(text).entries()) {
      const part = parseField(field, index);
      if (Object.keys(part).some((key) => key in link)) throw new UsageError(`"${field}" repeats an earlier setting`);
      Object.assign(link, part);
    }
    if (link.rateMbps === undefined) throw new UsageError("it has no rate or trace file. Write it like 50mbit,20ms");
    if (link.delayMs === undefined) throw new UsageError("it has no delay. Add the one-way delay, as in 50mbit,20ms");
    const { loss = 0, burst = 1 } = link;
    if (burst > 1 && loss > burst / (burst + 1)) throw new UsageError(`so much loss needs bursts longer than ${burst}`);
    checkRadio(link);
    return link;
  });
}

/** A setting that would do nothing by itself is refused. */
function checkRadio({ pauseMs, pauseEveryMs, wakeMs, dozeMs, lagMs, reorder, trace }: LinkSpec): void {
  if ((pauseMs === undefined) !== (pauseEveryMs === undefined)) {
    throw new UsageError("pause and every go together, as in pause=120ms,every=5s");
  }
  if ((wakeMs === undefined) !== (dozeMs === undefined)) {
    throw new UsageError("wake and doze go together, as in wake=400ms,doze=10s");
  }
  if (lagMs !== undefined && reorder === undefined)
    throw new UsageError("lag needs reorder, as in reorder=5%,lag=12ms");
  if (pauseMs && trace) throw new UsageError("a trace brings its own pauses. Leave out pause and every");
  if (pauseMs && pauseMs >= (pauseEveryMs ?? 0)) throw new UsageError("pause must be shorter than every");
}

/** Commas part the fields, except in a decimal such as `loss=0,5%`: no field ends in a bare number before a digit. */
function splitFields(text: string): string[] {
  const decimalComma =
    /((?:^|,|(?:loss|reorder|rate|up|limit|delay|rtt|jitter|queue|lag|slot|pause|every|wake|doze)\s*=)\s*\d+),(\d{1,2}\s*[a-z%])/gi;
  const fields = text.replace(decimalComma, "$1.$2").split(",");
  return fields.map((field) => field.trim()).filter((field) => field !== "");
}

function parseField(field: string, index: number): LinkSpec {
  if (field.toLowerCase() === "backup") return { backup: true };
  const named = /^([a-z]+)\s*=\s*(.*)$/is.exec(field);
  if (!named && index > 1) throw new UsageError(`"${field}" needs a name, as in loss=1% or jitter=5ms`);
  const [key, value] = named
    ? [named[1].toLowerCase(), named[2]]
    : [index === 1 ? "delay" : namesTrace(field) ? "trace" : "rate", field];
  return lookUp(KEYS, key, "link setting")(value);
}

/** A word that starts with a number is meant as a rate, unless it is a path or there is such a file. */
function namesTrace(text: string): boolean {
  return !/^[-+]?\.?\d[\d.]*\s*[a-z]*(\/s(ec)?)?$/i.test(text) || existsSync(text);
}

function readTraceLane(path: string): Partial<LaneSpec> {
  const trace = readTrace(path);
  return { trace, rateMbps: traceMeanMbps(trace) };
}

function parseMbps(text: string): number {
  const mbps = parseRate(text) / 1000 / BYTES_PER_MS_PER_MBPS;
  if (mbps < MIN_MBPS || mbps > MAX_MBPS) throw new UsageError(`"${text}" is not between 10kbit and 10gbit`);
  return mbps;
}

function parseSlot(text: string): number {
  const ms = parseTime(text);
  if (ms > 0 && ms < MIN_SLOT_MS) throw new UsageError(`"${text}" is under ${MIN_SLOT_MS}ms`);
  return ms;
}

function parseTime(text: string): number {
  const ms = parseDuration(text);
  if (ms > MAX_TIME_MS) throw new UsageError(`"${text}" is over 10s`);
  return ms;
}
