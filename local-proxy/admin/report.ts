/**
 * What `GET /api/status` and `GET /api/history` return. Fields may be added; any other change needs a new version.
 * A newer `plait status` may find an older proxy running, so added fields are optional.
 * The dashboard loads this module too, so it imports nothing.
 */

export const REPORT_VERSION = 1;

export interface Report {
  version: number;
  /** Monotonic: the time base for rates and events. */
  uptimeMs: number;
  connected: boolean;
  /** Where apps connect, as HOST:PORT. */
  proxy?: string;
  /** The remote proxy in use, as HOST:PORT. */
  remote?: string;
  /** Why there is no connection, and what to check. */
  problem?: string;
  settings: { scheduler: string; congestion: string; fec: string; protect: string };
  /** What the settings may be changed to. */
  choices: { scheduler: readonly string[]; congestion: readonly string[]; protect: readonly string[] };
  streams: number;
  paths: PathReport[];
  /** Times that no path answered while streams were open. */
  disconnections?: number;
  coding: { repairsSent: number; repairsReceived: number; symbolsRebuilt: number; symbolsResent: number };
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
  /** By another program. */
  tunDeleted: boolean;
}

/** Outages of one path during which the others carried apps' data, and for how long they did. */
export interface OutageReport {
  outagesRidden: number;
  outageMs: number;
}

export interface PathReport extends Partial<OutageReport> {
  name: string;
  /** "active", or the typed reason why the path carries no data. */
  state: string;
  /** The reason in words. */
  detail?: string;
  enabled: boolean;
  role?: string;
  limitBytesPerSecond?: number;
  carrier?: "udp" | "tcp";
  /** These three are absent while the path does not answer. */
  rttMs?: number;
  /** Of the packets that this end sent, and of those that the server sent. */
  lossRate?: number;
  inboundLossRate?: number;
  /** IP bytes since the start. */
  sentBytes: number;
  receivedBytes: number;
  /** Both directions: this period's if the path has a quota, and otherwise since the start. */
  usedBytes: number;
  quotaBytes?: number;
  /** A local date, such as 2025-03-14. */
  quotaRenewsOn?: string;
}

export interface PathEvent {
  uptimeMs: number;
  /** By the wall clock, which runs on while the machine sleeps. */
  unixMs?: number;
  path: string;
  state: string;
  previousState?: string;
}

export const HISTORY_SECONDS = 3600;
export const FIGURES = ["receiveBytesPerSecond", "sendBytesPerSecond", "rttMs", "lossRate", "inboundLossRate"] as const;
export type Figure = (typeof FIGURES)[number];

/** Each point is the mean of `stepSeconds`, or of fewer at either end. Null is unknown. */
export interface HistoryReport {
  stepSeconds: number;
  /** When each point ends, oldest first. */
  secondsAgo: number[];
  paths: ({ name: string } & Record<Figure, (number | null)[]>)[];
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
    device && `${device.tunDeleted ? "NOT " : ""}bonding ${["this machine", ...device.lan].join(" and ")}`,
    device?.tunDeleted && "tun-plait has been deleted: restart plait",
    device?.killSwitch && "kill switch on",
    device?.carriesIpv6 === false && "IPv6 refused",
    routing?.bypass.length && `bypassing ${routing.bypass.join(", ")}`,
    routing?.whenDown === "direct" && "direct when down",
  ];
  const line = parts.filter(Boolean).join("; ");
  return line ? line[0].toUpperCase() + line.slice(1) : undefined;
}

/**
 * Rates are the watcher's to work out from two reports, over whatever time suits it. Paths keep the order that they
 * had in the earlier one, so that rows stay put as links come and go.
 */
export function withRates(earlier: Report, later: Report): RatedReport {
  const seconds = (later.uptimeMs - earlier.uptimeMs) / 1000;
  const names = [...earlier.paths, ...later.paths].map(({ name }) => name);
  const ordered = later.paths.toSorted((a, b) => names.indexOf(a.name) - names.indexOf(b.name));
  const rates = ordered.map((path) => {
    const before = earlier.paths.find(({ name }) => name === path.name) ?? path;
    // After a restart, time and totals both run backwards.
    const rate = (bytes: number) => (seconds > 0 && bytes > 0 ? bytes / seconds : 0);
    return { send: rate(path.sentBytes - before.sentBytes), receive: rate(path.receivedBytes - before.receivedBytes) };
  });
  const total = rates.reduce((sum, { send, receive }) => sum + send + receive, 0);
  const paths = ordered.map((path, i) => ({
    ...path,
    sendBytesPerSecond: rates[i].send,
    receiveBytesPerSecond: rates[i].receive,
    share: total > 0 ? (rates[i].send + rates[i].receive) / total : 0,
  }));
  return { ...later, paths };
}
