import { type AdminServer, HttpError, jsonReply, startAdminServer, urlOf } from "../shared/metrics/admin-server.ts";
import { counter, type Family, forEachPart, gauge, PROCESS_FAMILIES, registryOf } from "../shared/metrics/family.ts";
import { TRAFFIC_FAMILIES } from "../shared/metrics/traffic.ts";
import type { Logger } from "../shared/support/log.ts";
import type { Endpoint } from "../shared/wire/endpoint.ts";
import { RECORD_ROUTE, RECORD_VERSION, type ServerRecord } from "./record/record.ts";
import type { RemoteStatus } from "./status.ts";

export const REMOTE_FAMILIES: Family<RemoteStatus>[] = [
  // Users come from the operator's own file, which bounds this label.
  ...forEachPart(TRAFFIC_FAMILIES, ({ users }: RemoteStatus) => users.map((user) => [user, { user: user.name }])),
  counter("plait_handshakes_total", "Handshake packets received, by outcome.", ({ handshakes }) =>
    Object.entries(handshakes).map(([outcome, value]) => ({ labels: { outcome }, value })),
  ),
  gauge("plait_workers", "Processes that carry tunnels.", (status) => status.workers),
  counter("plait_worker_restarts_total", "Workers that died and were replaced.", (status) => status.workerRestarts),
  ...PROCESS_FAMILIES,
];

export interface RemoteAdminOptions {
  listen: Endpoint;
  /** If the port is taken, warn and go on. */
  optional?: boolean;
  log: Logger;
  status(): Promise<RemoteStatus>;
  /** Undefined while the server starts. */
  record(): Promise<ServerRecord> | undefined;
  /** Those that can take a tunnel now. */
  workers(): number;
}

export async function startRemoteAdmin(options: RemoteAdminOptions): Promise<AdminServer | undefined> {
  const { listen, optional, log, status, record, workers } = options;
  const server = await startAdminServer({
    address: { ...listen, optional },
    log,
    metrics: async () => registryOf(REMOTE_FAMILIES, await status()),
    problem: () => (workers() > 0 ? undefined : "no worker is running"),
    routes: {
      async [`GET ${RECORD_ROUTE}`]() {
        const taken = await record();
        if (!taken) throw new HttpError(503, "the server is starting");
        return jsonReply({ version: RECORD_VERSION, ...taken });
      },
    },
  });
  if (server) log.info(`metrics at ${urlOf(server.address)}/metrics`);
  return server;
}
