import { isIP } from "node:net";
import { inContext, UsageError } from "../../../shared/support/errors.ts";
import { didYouMean } from "../../../shared/support/spelling.ts";
import { parseRate, parseSize } from "../../../shared/support/units.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";

export const MAX_LINKS = 8;

export type Carrier = "udp" | "tcp";

const PERIODS = ["day", "week", "month"] as const;
export type QuotaPeriod = (typeof PERIODS)[number];

/** An allowance of IP bytes, both directions together, for each calendar period. */
export interface Quota {
  bytes: number;
  period: QuotaPeriod;
  /** The day on which a month's allowance renews, if not the first. A month that is too short renews on its last. */
  billingDay?: number;
}

export const LINK_ROLES = ["normal", "overflow", "backup"] as const;
export type LinkRole = (typeof LINK_ROLES)[number];

/** One `--path`. */
export interface PathSpec {
  /** An interface, or one of this machine's addresses. */
  name: string;
  /** Carries only probes while any other link works. */
  backup?: boolean;
  /** Carries data only while the other links are full, down or failing a call. Never with `backup`. */
  overflow?: boolean;
  /** The only one to use. By default plait chooses. */
  carrier?: Carrier;
  limitBytesPerSecond?: number;
  quota?: Quota;
  /** For an emulated link: a UDP relay, by IP address, to send to in place of the server. `name` is then a label. */
  remote?: Endpoint;
}

const OPTIONS = ["backup", "overflow", "tcp", "udp", "limit", "quota"];

/** Reads `INTERFACE|ADDRESS[,backup|overflow][,tcp|udp][,limit=RATE][,quota=SIZE[/PERIOD][@DAY]]`. */
export function parsePathSpec(text: string): PathSpec {
  // A comma inside a number, as in quota=1,5GB, parts nothing.
  const [name, ...options] = text.split(/(?<!=\s*\d+),|,(?!\d)/).map((part) => part.trim());
  const spec: PathSpec = { name: parseName(name) };
  const seen = new Set<string>();
  for (const option of options.filter(Boolean)) {
    const [, word, value] = /^([^=]*?)\s*(?:=(.*))?$/s.exec(option) ?? [];
    const key = word.toLowerCase();
    if (seen.has(key)) throw new UsageError(`"${key}" is given twice`);
    seen.add(key);
    Object.assign(spec, parseOption(key, value));
  }
  if (seen.has("tcp") && seen.has("udp")) throw new UsageError("give tcp or udp, or neither to let plait choose");
  if (spec.backup && spec.overflow) {
    throw new UsageError("give backup or overflow. An overflow link also takes over when the others are down");
  }
  return spec;
}

/** Whether the text begins with one of a path's options, and so belongs after a link's name. */
export function isPathOption(text: string): boolean {
  return OPTIONS.includes(text.split(/[,=]/)[0].trim().toLowerCase());
}

export function roleOf({ backup, overflow }: Pick<PathSpec, "backup" | "overflow">): LinkRole {
  return backup ? "backup" : overflow ? "overflow" : "normal";
}

/** Checks what no single `--path` can show. */
export function checkPathSpecs(specs: readonly PathSpec[]): void {
  if (specs.length > MAX_LINKS) throw new UsageError(`${specs.length} paths are named, and ${MAX_LINKS} is the most`);
  const repeated = specs.find(({ name }, index) => specs.findIndex((other) => other.name === name) < index);
  if (repeated) throw new UsageError(`the path ${repeated.name} is named twice. Put its options in one --path`);
}

function parseName(text: string): string {
  const name = text.replace(/^\[(.*)\]$/, "$1");
  if (isIP(name)) return name;
  // Windows names have spaces and brackets, and may be in any script.
  if (/^[^\p{C}=/]{1,64}$/u.test(name) && !/^[\d.:]+$/.test(name)) return name;
  throw new UsageError(`"${text}" is not an interface or an address. Write it like wlan0 or lte0,backup`);
}

function parseOption(key: string, value: string | undefined): Partial<PathSpec> {
  if (key === "backup" || key === "overflow" || key === "tcp" || key === "udp") {
    if (value !== undefined) throw new UsageError(`${key} takes no value. Write it like lte0,${key}`);
    return key === "tcp" || key === "udp" ? { carrier: key } : { [key]: true };
  }
  if (key === "limit") return { limitBytesPerSecond: inContext(key, () => parseLimit(value)) };
  if (key === "quota") return { quota: inContext(key, () => parseQuota(value)) };
  const isName = value === undefined && /\d/.test(key);
  const hint = isName ? ". Give each link a --path of its own" : didYouMean(key, OPTIONS);
  throw new UsageError(`"${key}" is not backup, overflow, tcp, udp, limit=RATE or quota=SIZE/PERIOD${hint}`);
}

/** Below this a path could not carry its own acknowledgements and probes. */
const MIN_LIMIT_BYTES_PER_SECOND = 8000;

export function parseLimit(text: string | undefined): number {
  if (!text) throw new UsageError("needs a rate, such as limit=20mbit");
  const bytesPerSecond = parseRate(text);
  if (bytesPerSecond < MIN_LIMIT_BYTES_PER_SECOND) throw new UsageError(`"${text}" is below the lowest limit, 64kbit`);
  return bytesPerSecond;
}

export function parseQuota(text: string | undefined): Quota {
  if (!text) throw new UsageError("needs a size, such as quota=10GB/month");
  const [, size, word = "month", day] = /^(.*?)(?:(?:\/|\bper\b)(.*?))?(?:@(.*))?$/is.exec(text) ?? [];
  const spoken = word.trim().toLowerCase();
  const period = PERIODS.find((known) => spoken !== "" && known.startsWith(spoken));
  if (!period) throw new UsageError(`"${word}" is not day, week or month`);
  if (!/[a-z]/i.test(size)) throw new UsageError(`"${size}" has no unit. Write it like quota=10GB/month`);
  const bytes = parseSize(size);
  if (bytes === 0) throw new UsageError("an allowance of nothing would never be used. Leave the path out instead");
  return day === undefined ? { bytes, period } : { bytes, period, billingDay: parseBillingDay(day.trim(), period) };
}

function parseBillingDay(text: string, period: QuotaPeriod): number {
  if (period !== "month") throw new UsageError("only a month has a billing day. Write it like quota=10GB/month@14");
  const day = Number(/^(\d{1,2})(?:st|nd|rd|th)?$/i.exec(text)?.[1]);
  if (day >= 1 && day <= 31) return day;
  throw new UsageError(`"${text}" is not a day of the month, from 1 to 31. Write it like quota=10GB/month@14`);
}
