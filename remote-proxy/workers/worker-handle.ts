import cluster, { type Worker } from "node:cluster";
import { fileURLToPath } from "node:url";
import { describeError, UserError } from "../../shared/support/errors.ts";
import type { Logger } from "../../shared/support/log.ts";
import type { CloseReason } from "../../shared/wire/reasons.ts";
import type { ProcessStatus } from "../status.ts";
import type { HostEvents, Ticket, TunnelHost } from "../tunnels/tunnel-host.ts";
import { type FromWorker, HEARTBEAT_MS, type ToWorker, type WorkerSettings } from "./messages.ts";

/** A worker that is slower than this to report is shown as it last was. */
const STATUS_MS = 3000;
/** Well short of the time that the primary gives itself to stop, so that it is still there to kill the worker. */
const STOP_MS = 3000;
/**
 * Heartbeats missed in a row before a worker gets no new tunnels, and before it is killed. They are counted by the
 * primary's own timer, so a pause of the whole machine is one at most.
 */
const MISSED_BEATS = { suspect: 3, hung: 10, hungAtStart: 60 };

export interface WorkerEvents extends HostEvents {
  /** `isResponsive` has changed. */
  onHealth(): void;
}

/** One worker process, as the primary sees it. */
export class WorkerHandle implements TunnelHost {
  port = 0;
  lastStatus: ProcessStatus = { users: [], residentBytes: 0, cpuSeconds: 0 };
  /** Rejects with a UserError if the worker cannot listen. */
  readonly listening: Promise<void>;
  /** Says how it ended. */
  readonly exited: Promise<string>;
  private readonly worker: Worker;
  private readonly statusWaiters = new Set<() => void>();
  private missedBeats = 0;
  private killedFor: string | undefined;

  constructor(
    settings: WorkerSettings,
    private readonly events: WorkerEvents,
    log: Logger,
  ) {
    const exec = fileURLToPath(new URL("./worker.js", import.meta.url));
    cluster.setupPrimary({ exec, args: [], serialization: "advanced" });
    this.worker = cluster.fork();
    this.exited = new Promise((resolve) => {
      this.worker.on("exit", (status, signal) => resolve(this.killedFor ?? signal ?? `status ${status}`));
      this.worker.on("error", (error) => this.pid === undefined && resolve(describeError(error)));
    });
    const watchdog = setInterval(() => this.countBeat(), HEARTBEAT_MS);
    void this.exited.then(() => clearInterval(watchdog));
    this.listening = new Promise((resolve, reject) => {
      void this.exited.then((how) => reject(new UserError(`it ended as it started (${how})`)));
      this.worker.on("message", (message: FromWorker) => {
        this.onHeard();
        switch (message.type) {
          case "loaded":
            return this.send({ type: "start", settings });
          case "listening":
            this.port = message.port;
            return resolve();
          case "failed":
            this.kill();
            return reject(new UserError(message.message));
          case "opened":
            return events.onOpened(message.id);
          case "closed":
            return events.onClosed(message.id);
          case "status":
            return this.onStatus(message.status);
          case "log":
            return log[message.level](message.message);
        }
      });
    });
  }

  get pid(): number | undefined {
    return this.worker.process.pid;
  }

  get isResponsive(): boolean {
    return this.missedBeats < MISSED_BEATS.suspect;
  }

  /** The pipe is written before the reply is sent, so the keys are there before the client's first packet. */
  expect(ticket: Ticket): void {
    this.send({ type: "expect", ticket });
  }

  end(id: number, reason: CloseReason, detail: string): void {
    this.send({ type: "end", id, reason, detail });
  }

  rollCall(id: number): void {
    this.send({ type: "roll-call", id });
  }

  status(): Promise<ProcessStatus> {
    this.send({ type: "status" });
    return new Promise((resolve) => {
      const answer = (): void => {
        clearTimeout(deadline);
        this.statusWaiters.delete(answer);
        resolve(this.lastStatus);
      };
      const deadline = setTimeout(answer, STATUS_MS);
      this.statusWaiters.add(answer);
    });
  }

  async close(): Promise<void> {
    if (this.port === 0) this.kill();
    else this.send({ type: "stop" });
    const deadline = setTimeout(() => this.kill(), STOP_MS);
    await this.exited;
    clearTimeout(deadline);
  }

  kill(): void {
    if (this.pid !== undefined) this.worker.process.kill("SIGKILL");
  }

  private onHeard(): void {
    const wasResponsive = this.isResponsive;
    this.missedBeats = 0;
    if (!wasResponsive) this.events.onHealth();
  }

  private countBeat(): void {
    if (++this.missedBeats === MISSED_BEATS.suspect) this.events.onHealth();
    if (this.missedBeats < (this.port === 0 ? MISSED_BEATS.hungAtStart : MISSED_BEATS.hung)) return;
    this.killedFor ??= `killed, as it hung for ${(this.missedBeats * HEARTBEAT_MS) / 1000} s`;
    this.kill();
  }

  private onStatus(status: ProcessStatus): void {
    this.lastStatus = status;
    for (const answer of this.statusWaiters) answer();
  }

  /** A send fails only to a worker that has died, which `exited` reports. */
  private send(message: ToWorker): void {
    this.worker.send(message, () => {});
  }
}
