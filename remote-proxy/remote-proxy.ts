/**
 * The remote proxy:
 *
 *     listener ─ init ─→ gate ─ ticket ─→ tunnel table ─→ session ─→ egress
 *              └ data ──────────────────↗
 *
 * With several workers, each has a listener and a table of its own, and this process keeps only the gate.
 */

import type { AdminServer } from "../shared/metrics/admin-server.ts";
import { reportMissingAddons } from "../shared/net/addons.ts";
import type { SocketRoute } from "../shared/net/socket-route.ts";
import { formatHostPort } from "../shared/support/host-port.ts";
import { count } from "../shared/support/words.ts";
import type { Endpoint } from "../shared/wire/endpoint.ts";
import { PacketType, packetType } from "../shared/wire/header.ts";
import { Gate, type Placement } from "./gate/gate.ts";
import { type ServerLimits, serverLimits } from "./limits.ts";
import type { Claimant } from "./listen/connections.ts";
import { Listener } from "./listen/listener.ts";
import { startRemoteAdmin } from "./metrics.ts";
import { DEFAULT_PORT, EVERY_ADDRESS, type RemoteProxy, type RemoteProxyOptions } from "./options.ts";
import { recordFile } from "./record/record.ts";
import { Recorder } from "./record/recorder.ts";
import { type ProcessStatus, processStatus, type RemoteStatus, sumStatus } from "./status.ts";
import { type TableSettings, TunnelTable } from "./tunnels/tunnel-table.ts";
import { UserSource } from "./users/user-source.ts";
import { WorkerPool } from "./workers/worker-pool.ts";

/** Rejects with a UserError, having freed all that it took. */
export async function startRemoteProxy(options: RemoteProxyOptions): Promise<RemoteProxy> {
  const proxy = new Server(options);
  try {
    await proxy.start();
    return proxy;
  } catch (error) {
    await proxy.close();
    throw error;
  }
}

class Server implements RemoteProxy {
  private readonly limits: ServerLimits;
  private readonly users: UserSource;
  private readonly gate: Gate;
  private listener: Listener | undefined;
  private admin: AdminServer | undefined;
  private table: TunnelTable | undefined;
  private pool: WorkerPool | undefined;
  private recorder: Recorder | undefined;

  constructor(private readonly options: RemoteProxyOptions) {
    this.limits = serverLimits(options.limits, options.workers);
    this.users = new UserSource(options);
    this.gate = new Gate(this.limits, options.log);
  }

  get port(): number {
    return this.listener?.port ?? 0;
  }

  get adminAddress(): Endpoint | undefined {
    return this.admin?.address;
  }

  private get workers(): number {
    return (this.pool?.hosts ?? [this.table]).filter(Boolean).length;
  }

  async start(): Promise<void> {
    const { limits, options } = this;
    const { log, admin, advertise, listen = { host: EVERY_ADDRESS, port: DEFAULT_PORT } } = options;
    this.listener = await Listener.open({
      listen,
      limits,
      log,
      deliver: (packet, route) => this.deliver(packet, route),
    });
    // Before the tables, whose policy must know its port.
    if (admin) {
      this.admin = await startRemoteAdmin({
        listen: admin,
        optional: admin.optional,
        log,
        status: () => this.status(),
        record: () => this.recorder?.take(),
        workers: () => this.workers,
      });
    }
    const hosts = await this.startHosts(listen);
    this.gate.open({ hosts, advertise, port: this.port });
    this.users.watch((users) => this.gate.setUsers(users));
    await this.startRecorder(listen, this.listener.addresses);

    reportMissingAddons(log);
    const addresses = this.listener.addresses.map(formatHostPort).join(" and ");
    const userCount = this.gate.userNames.length;
    log.info(`listening on ${addresses} (UDP and TCP) for ${count(userCount, "user")}`);
  }

  reload(key?: Uint8Array): void {
    this.users.reload(key);
  }

  async close(): Promise<void> {
    this.users.close();
    this.gate.close();
    this.table?.close();
    await Promise.all([this.pool?.close(), this.listener?.close(), this.admin?.close()]);
    await this.recorder?.close();
  }

  private startRecorder({ host }: Endpoint, addresses: Endpoint[]): Promise<void> {
    const { stateDir, usersFile, log } = this.options;
    this.recorder = new Recorder({
      server: { addresses, admin: this.admin?.address, usersFile },
      file: stateDir ? recordFile(stateDir, { host, port: this.port }, log) : undefined,
      sample: async () => {
        const parts = await this.processStatuses();
        // Also those who were revoked since the last sample.
        const names = [...this.gate.userNames, ...parts.flatMap(({ users }) => users.map(({ name }) => name))];
        return { users: sumStatus(parts, names).users, workers: this.workers };
      },
    });
    return this.recorder.start();
  }

  private async startHosts(listen: Endpoint): Promise<Placement["hosts"]> {
    const { log, workers = 1, allowPrivate = false, allow = [], deny = [], logDestinations = false } = this.options;
    const { tunnelLimits, resources, lookup, nameServers, stateDir } = this.options;
    // If the admin port was taken, it is most likely another remote proxy's.
    const adminPort = (this.admin?.address ?? this.options.admin)?.port;
    const policy = { allowPrivate, allow, deny, adminPort };
    const settings: TableSettings = { limits: this.limits, tunnelLimits, policy, logDestinations };
    if (workers === 1) {
      this.table = new TunnelTable({ ...settings, log, events: this.gate, resources, lookup, nameServers });
      return [this.table];
    }
    this.pool = new WorkerPool({ count: workers, settings: { ...settings, listen, stateDir }, events: this.gate, log });
    await this.pool.start();
    return this.pool.hosts;
  }

  private deliver(packet: Uint8Array, route: SocketRoute): Claimant | undefined {
    if (packetType(packet) !== PacketType.init) return this.table?.receive(packet, route);
    const reply = this.gate.answer(packet, route);
    if (reply) route.send(reply);
    return undefined;
  }

  private async processStatuses(): Promise<ProcessStatus[]> {
    return [processStatus(this.table?.status() ?? []), ...((await this.pool?.statuses()) ?? [])];
  }

  private async status(): Promise<RemoteStatus> {
    const { gate, pool } = this;
    const parts = await this.processStatuses();
    return {
      ...sumStatus(parts, gate.userNames),
      handshakes: gate.handshakes,
      workers: this.workers,
      workerRestarts: pool?.restarts ?? 0,
    };
  }
}
