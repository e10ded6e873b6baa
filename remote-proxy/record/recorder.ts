import type { StateFile } from "../../shared/support/state-file.ts";
import type { UserStatus } from "../status.ts";
import type { ServerRecord } from "./record.ts";
import { UsageTally } from "./tally.ts";

/** A crash loses at most this much of the count. Each save waits for the disk, so it is not done often. */
const SAVE_MS = 30_000;

export interface RecorderOptions {
  server: Pick<ServerRecord, "addresses" | "admin" | "usersFile">;
  /** Without one, the count starts afresh with each run. */
  file?: StateFile<ServerRecord>;
  /** Everyone's activity since the start, over all workers. */
  sample(): Promise<{ users: UserStatus[]; workers: number }>;
}

/** Keeps a server's record, in the one process that hears from all the workers. */
export class Recorder {
  private readonly startedAtMs = Date.now();
  private readonly tally: UsageTally;
  private timer: NodeJS.Timeout | undefined;
  private running = true;
  private saved = "";

  constructor(private readonly options: RecorderOptions) {
    this.tally = new UsageTally(options.file?.load());
  }

  async start(): Promise<void> {
    if (this.options.file) this.timer = setInterval(() => void this.save(), SAVE_MS);
    await this.save();
  }

  async take(): Promise<ServerRecord> {
    const { users, workers } = await this.options.sample();
    const { running, startedAtMs } = this;
    const takenAtMs = Date.now();
    return { running, startedAtMs, takenAtMs, ...this.options.server, workers, ...this.tally.update(users, takenAtMs) };
  }

  /** Call it once the tunnels have ended, so that their last bytes count. */
  async close(): Promise<void> {
    clearInterval(this.timer);
    this.running = false;
    await this.save();
  }

  /** An idle server leaves the disk alone. */
  private async save(): Promise<void> {
    const record = await this.take();
    const contents = JSON.stringify({ ...record, takenAtMs: 0 });
    if (contents !== this.saved && this.options.file?.save(record)) this.saved = contents;
  }
}
