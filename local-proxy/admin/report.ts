/**
 * What `GET /api/status` returns. Fields may be added; any other change needs a new version.
 * The dashboard loads this module too, so it imports nothing.
 */

export const REPORT_VERSION = 1;

export interface Report {
  version: number;
  /** Monotonic: the time base for rates and events. */
  uptimeMs: number;
  connected: boolean;
  /** The remote proxy in use, as HOST:PORT. */
  remote?: string;
  /** Why there is no connection, and what to check. */
  problem?: string;
  settings: { scheduler: string; congestion: string; fec: string; protect: string };
  /** What the settings may be changed to. */
  choices: { scheduler: readonly string[]; congestion: readonly string[]; protect: readonly string[] };
  streams: number;
  paths: PathReport[];
  coding: { repairsSent: number; repairsReceived: number; symbolsRebuilt: number; symbolsResent: number };
  /** Absent in the first release, which a newer `plait status` may find running. */
  protection?: ProtectionReport;
  /** The latest changes, oldest first. */
  events: PathEvent[];
  /** Only with `--device`. */
  device?: DeviceReport;
  /** `direct`: there is no tunnel, and new connections go around it. */
  routing?: { bypass: string[]; whenDown: string; direct: boolean; directSockets: number };
  /** Only in `plait demo`. */
  emulatedLinks?: EmulatedLink[];
}

/** What `--protect` costs, since the start. */
export interface ProtectionReport {
  /** IP bytes of thin flows' packets that this end sent more than once. */
  copyBytesSent: number;
  /** IP bytes that came when another copy already had: the server's copies, and its needless resends. */
  duplicateBytesReceived: number;
  /** Why it does not apply in both directions. */
  problem?: string;
}

export interface DeviceReport {
  lan: readonly string[];
  killSwitch: boolean;
  /** If not, IPv6 is refused. */
  carriesIpv6: boolean;
}

export interface PathReport {
  name: string;
  /** "active", or the typed reason why the path carries no data. */
  state: string;
  /** The reason in words. */
  detail?: string;
  enabled: boolean;
  carrier?: "udp" | "tcp";
  /** These two are absent while the path does not answer. Loss is of the packets that this end sent. */
  rttMs?: number;
  lossRate?: number;
  /** IP bytes since the start. */
  sentBytes: number;
  receivedBytes: number;
  /** Both directions: this period's if the path has a quota, and otherwise since the start. */
  usedBytes: number;
  quotaBytes?: number;
}

export interface PathEvent {
  uptimeMs: number;
  path: string;
  state: string;
  previousState?: string;
}

export const LINK_CONDITIONS = ["good", "degraded", "cut"] as const;
export type LinkCondition = (typeof LINK_CONDITIONS)[number];

export interface EmulatedLink {
  name: string;
  description: string;
  condition: LinkCondition;
}

export interface PathRates {
  sendBytesPerSecond: number;
  receiveBytesPerSecond: number;
  /** Of the bytes on all paths, in both directions. */
  share: number;
}

export interface RatedReport extends Report {
  paths: (PathReport & PathRates)[];
}

export const DIRECT_WARNING = "NO TUNNEL: new connections go DIRECT, unbonded and in sight of the network";

/** What is bonded and what is not, in one line. Undefined for a plain proxy. */
export function describeMode({ device, routing }: Report): string | undefined {
  const parts = [
    device && `bonding ${["this machine", ...device.lan].join(" and ")}`,
    device?.killSwitch && "kill switch on",
    device?.carriesIpv6 === false && "IPv6 refused",
    routing?.bypass.length && `bypassing ${routing.bypass.join(", ")}`,
    routing?.whenDown === "direct" && "direct when down",
  ];
  const line = parts.filter(Boolean).join("; ");
  return line ? line[0].toUpperCase() + line.slice(1) : undefined;
}

/** Rates are the watcher's to work out from two reports, so a proxy that nobody watches runs no timer for them. */
export function withRates(earlier: Report, later: Report): RatedReport {
  const seconds = (later.uptimeMs - earlier.uptimeMs) / 1000;
  const rates = later.paths.map((path) => {
    const before = earlier.paths.find(({ name }) => name === path.name) ?? path;
    // After a restart, time and totals both run backwards.
    const rate = (bytes: number) => (seconds > 0 && bytes > 0 ? bytes / seconds : 0);
    return { send: rate(path.sentBytes - before.sentBytes), receive: rate(path.receivedBytes - before.receivedBytes) };
  });
  const total = rates.reduce((sum, { send, receive }) => sum + send + receive, 0);
  const paths = later.paths.map((path, i) => ({
    ...path,
    sendBytesPerSecond: rates[i].send,
    receiveBytesPerSecond: rates[i].receive,
    share: total > 0 ? (rates[i].send + rates[i].receive) / total : 0,
  }));
  return { ...later, paths };
}
