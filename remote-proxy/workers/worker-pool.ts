import { setTimeout as sleep } from "node:timers/promises";
import { describeError, UsageError, UserError } from "../../shared/support/errors.ts";
import { type Logger, ThrottledLog } from "../../shared/support/log.ts";
import { type ProcessStatus, sumStatus } from "../status.ts";
import type { HostEvents, TunnelHost } from "../tunnels/tunnel-host.ts";
import type { WorkerSettings } from "./messages.ts";
import { WorkerHandle } from "./worker-handle.ts";

export interface PoolOptions {
  count: number;
  /** `listen` is the primary's: worker N takes that port plus N, or a free one if it is 0. */
  settings: WorkerSettings;
  events: HostEvents & { onHostLost(host: TunnelHost): void };
  log: Logger;
}

const RESTART_MS = 500;

/** Keeps a number of workers running. */
export class WorkerPool {
  /** A place is empty while its worker is starting, or does not respond. */
  readonly hosts: (WorkerHandle | undefined)[];
  restarts = 0;
  /** By place, once they listen. */
  private readonly running = new Map<number, WorkerHandle>();
  private readonly processes = new Set<WorkerHandle>();
  /** What dead workers had last reported, so that totals do not fall. */
  private retired = sumStatus([], []);
  private readonly stopping = new AbortController();
  private readonly log: ThrottledLog;

  constructor(private readonly options: PoolOptions) {
    this.hosts = Array.from({ length: options.count });
    this.log = new ThrottledLog(options.log);
  }

  async start(): Promise<void> {
    const { count, settings } = this.options;
    if (settings.listen.port + count > 65_535) {
      throw new UsageError(
        `${count} workers need the ${count} ports after ${settings.listen.port}. Choose a lower one`,
      );
    }
    process.on("exit", this.killHung);
    const started = await Promise.all(this.hosts.map((_, place) => this.launch(place)));
    for (const [place, worker] of started.entries()) void this.supervise(place, worker);
  }

  async statuses(): Promise<ProcessStatus[]> {
    const asked = this.hosts.filter((host) => host !== undefined);
    await Promise.all(asked.map((host) => host.status()));
    return [this.retired, ...[...this.running.values()].map((worker) => worker.lastStatus)];
  }

  async close(): Promise<void> {
    this.stopping.abort();
    await Promise.all([...this.processes].map((worker) => worker.close()));
    process.off("exit", this.killHung);
  }

  /** If this process crashes, the other workers notice and end by themselves. */
  private readonly killHung = (): void => {
    for (const worker of this.processes) if (!worker.isResponsive) worker.kill();
  };

  private updateHost(place: number): void {
    const worker = this.running.get(place);
    this.hosts[place] = worker?.isResponsive ? worker : undefined;
  }

  private async launch(place: number): Promise<WorkerHandle> {
    const { settings, events, log } = this.options;
    const { host, port } = settings.listen;
    const worker = new WorkerHandle(
      { ...settings, listen: { host, port: port && port + place + 1 } },
      {
        onOpened: (id) => events.onOpened(id),
        onClosed: (id) => events.onClosed(id),
        onHealth: () => this.updateHost(place),
      },
      log,
    );
    this.processes.add(worker);
    void worker.exited.then(() => this.processes.delete(worker));
    await worker.listening.catch((error) => {
      throw new UserError(`worker ${place + 1}: ${describeError(error)}`);
    });
    this.running.set(place, worker);
    this.updateHost(place);
    return worker;
  }

  private async supervise(place: number, first: WorkerHandle): Promise<void> {
    for (let worker: WorkerHandle | undefined = first; worker; ) {
      this.log.info(
        `started ${place}`,
        `worker ${place + 1} (pid ${worker.pid}) carries tunnels on port ${worker.port}`,
      );
      const how = await worker.exited;
      this.running.delete(place);
      this.updateHost(place);
      this.options.events.onHostLost(worker);
      this.retire(worker.lastStatus);
      worker = await this.replace(place, how);
    }
  }

  /** Tries until it succeeds or the pool is closed. */
  private async replace(place: number, how: string): Promise<WorkerHandle | undefined> {
    while (await sleep(RESTART_MS, true, { signal: this.stopping.signal }).catch(() => false)) {
      this.log.warn(`ended ${place}`, `worker ${place + 1} ended (${how}), and its tunnels with it. Starting another`);
      try {
        const worker = await this.launch(place);
        this.restarts++;
        return worker;
      } catch (error) {
        if (!this.stopping.signal.aborted) this.log.warn(`failed ${place}`, describeError(error));
      }
    }
    return undefined;
  }

  private retire(status: ProcessStatus): void {
    const names = [...this.retired.users, ...status.users].map(({ name }) => name);
    const { users, cpuSeconds } = sumStatus([this.retired, status], names);
    this.retired = { users: users.map((user) => ({ ...user, tunnels: [] })), residentBytes: 0, cpuSeconds };
  }
}
