import type { Level } from "pino";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { CloseReason } from "../../shared/wire/reasons.ts";
import type { ProcessStatus } from "../status.ts";
import type { Ticket } from "../tunnels/tunnel-host.ts";
import type { TableSettings } from "../tunnels/tunnel-table.ts";

/** How often a worker says that it is alive. */
export const HEARTBEAT_MS = 1000;

export interface WorkerSettings extends TableSettings {
  listen: Endpoint;
  stateDir?: string;
}

export type ToWorker =
  | { type: "start"; settings: WorkerSettings }
  | { type: "expect"; ticket: Ticket }
  | { type: "end"; id: number; reason: CloseReason; detail: string }
  | { type: "roll-call"; id: number }
  | { type: "status" }
  | { type: "stop" };

export type FromWorker =
  | { type: "loaded" }
  | { type: "listening"; port: number }
  | { type: "alive" }
  | { type: "failed"; message: string }
  | { type: "opened" | "closed"; id: number }
  | { type: "status"; status: ProcessStatus }
  | { type: "log"; level: Level; message: string };
