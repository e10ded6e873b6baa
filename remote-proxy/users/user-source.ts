import { statSync } from "node:fs";
import { keyIdOf } from "../../shared/crypto/keys.ts";
import { describeError, UsageError } from "../../shared/support/errors.ts";
import type { RemoteProxyOptions } from "../options.ts";
import { readUsers } from "./users-file.ts";
import { DEFAULT_USER, type User } from "./users-text.ts";

/** Polling survives an atomic replacement, a folder that does not exist yet, and a bind mount, as inotify does not. */
const POLL_MS = 500;

/** Follows who may connect: the default key's user, and those in the users file. */
export class UserSource {
  private key: Uint8Array | undefined;
  private invited: User[];
  /** Taken before the file was last read, so that no change can slip between. */
  private readStamp = "";
  /** Why the last read failed. The cause may pass with no change to the file, as a lack of descriptors does. */
  private problem: string | undefined;
  private poller: NodeJS.Timeout | undefined;
  private onChange: (users: User[]) => void = () => {};

  /** Throws if the file is unusable or there is nobody to serve. */
  constructor(private readonly options: Pick<RemoteProxyOptions, "key" | "usersFile" | "log">) {
    this.key = options.key;
    this.invited = this.readFile();
    if (this.key || this.invited.length > 0) return;
    const where = options.usersFile ? ` in ${options.usersFile}` : "";
    throw new UsageError(
      `there is no key and no user${where}. Run "plait invite NAME --host HOST", or pass --key-file`,
    );
  }

  /** Calls `onChange` now, and after every change. */
  watch(onChange: (users: User[]) => void): void {
    this.onChange = onChange;
    onChange(this.users);
    if (!this.options.usersFile) return;
    this.poller = setInterval(() => {
      if (this.stamp() !== this.readStamp) this.reload();
      else if (this.problem !== undefined && this.refresh(this.problem)) this.onChange(this.users);
    }, POLL_MS);
  }

  reload(key = this.key): void {
    this.key = key;
    this.refresh();
    this.onChange(this.users);
  }

  close(): void {
    clearInterval(this.poller);
  }

  /** A key that is given both ways keeps its name from the file, and is disabled with it. */
  private get users(): User[] {
    const { key, invited } = this;
    const enabled = invited.filter((user) => !user.disabled);
    if (!key || invited.some((user) => keyIdOf(user.key) === keyIdOf(key))) return enabled;
    return [{ name: DEFAULT_USER, key }, ...enabled];
  }

  /** True if the file could be read. A problem that has been `reported` is not logged again. */
  private refresh(reported?: string): boolean {
    const { log, usersFile } = this.options;
    try {
      this.invited = this.readFile();
      if (this.problem !== undefined) log.info(`${usersFile} has been read, and its users apply`);
      this.problem = undefined;
    } catch (error) {
      this.problem = describeError(error);
      if (this.problem !== reported) log.error(`${this.problem}. Until it can be read, its users stay as they were`);
    }
    return this.problem === undefined;
  }

  private readFile(): User[] {
    this.readStamp = this.stamp();
    const { usersFile, log } = this.options;
    return usersFile ? readUsers(usersFile, (message) => log.warn(message)) : [];
  }

  private stamp(): string {
    try {
      const { ino, size, ctimeMs } = statSync(this.options.usersFile ?? "");
      return `${ino} ${size} ${ctimeMs}`;
    } catch {
      return "";
    }
  }
}
