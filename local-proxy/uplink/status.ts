import type { PathCounters, PathSnapshot, TunnelCounters, TunnelSnapshot } from "../../shared/transport/stats.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Settings } from "../../shared/wire/settings.ts";
import type { LinkRole, Quota } from "./links/path-spec.ts";

/** Why a link carries no data. docs/troubleshooting.md explains each. */
export const LINK_REASONS = [
  "switched-off",
  "quota-spent",
  "standby",
  "interface-down",
  "too-many-links",
  "cannot-pin",
  "socket-error",
  "unresolved",
  "wrong-family",
  "no-route",
  "connecting",
  "no-reply",
  "refused",
  "silent",
  "small-mtu",
] as const;
export type LinkReason = (typeof LINK_REASONS)[number];

export interface LinkCondition {
  /** Absent while the link is in use. */
  reason?: LinkReason;
  /** For people: what is going on, and what to do about it. */
  detail: string;
  /** How the link reaches the server, while it does. */
  carrier?: "udp" | "tcp";
}

export interface LinkEvent extends LinkCondition {
  name: string;
}

export interface QuotaStatus extends Quota {
  usedBytes: number;
  /** The local date on which the next period begins, such as 2025-03-14. */
  renewsOn: string;
}

export interface LinkStatus extends LinkEvent {
  enabled: boolean;
  role: LinkRole;
  backup: boolean;
  /** 0 for none. */
  limitBytesPerSecond: number;
  quota?: QuotaStatus;
  /** Since the proxy started, across sockets and tunnels. */
  totals: PathCounters;
  /** The path that carries the link now, or would if it answered. */
  path?: PathSnapshot;
}

export interface UplinkStatus {
  /** There is a tunnel, and a link answers. */
  connected: boolean;
  /** If not, why. */
  problem?: string;
  /** What the server is too old to do. */
  serverLack?: string;
  /** The server that holds the tunnel, as the user named it. */
  remote?: Endpoint;
  settings: Settings;
  /** Live, and shared by every tunnel so far. */
  counters: TunnelCounters;
  tunnelsOpened: number;
  tunnel?: TunnelSnapshot;
  links: LinkStatus[];
}
