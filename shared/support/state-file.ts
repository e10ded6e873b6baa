import { readFileSync, renameSync } from "node:fs";
import { describeError, errorCode } from "./errors.ts";
import { followLinks } from "./replace-file.ts";
import { decodeText, writeFileAtomic } from "./text-file.ts";

export interface StateFileOptions<T> {
  path: string;
  /** The newest format that this release knows, and the one that it writes. */
  version: number;
  /** Checks the file's fields, `version` among them. Throw anything to call the file damaged. */
  parse(fields: Record<string, unknown>): T;
  log: { warn(message: string): void };
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A versioned JSON object that plait keeps for itself. Trouble with it gives a warning, and never stops a proxy. */
export class StateFile<T extends object> {
  private writable = true;
  private failing = false;

  constructor(private readonly options: StateFileOptions<T>) {}

  /** Undefined if the file is missing, damaged (it is set aside), unreadable or newer (it is never overwritten). */
  load(): T | undefined {
    const { path, version, parse } = this.options;
    let bytes: Buffer;
    try {
      bytes = readFileSync(path);
    } catch (error) {
      if (errorCode(error) !== "ENOENT")
        this.leaveAlone(`cannot be read (${describeError(error)}). Check its owner and mode`);
      return undefined;
    }
    try {
      const fields: unknown = JSON.parse(decodeText(bytes));
      if (!isRecord(fields) || typeof fields.version !== "number") throw new Error("it has no version");
      if (fields.version <= version) return parse(fields);
      this.leaveAlone(`is from a newer plait (format ${fields.version}; this one knows ${version}). Upgrade plait`);
    } catch (error) {
      this.setAside(error instanceof SyntaxError ? "it is not JSON" : describeError(error));
    }
    return undefined;
  }

  /** Writes atomically; a new file gets mode 600. False if it could not; a run of failures gives one warning. */
  save(state: T): boolean {
    if (!this.writable) return false;
    const { path, version, log } = this.options;
    try {
      writeFileAtomic(path, `${JSON.stringify({ version, ...state })}\n`);
      this.failing = false;
    } catch (error) {
      if (!this.failing) log.warn(describeError(error));
      this.failing = true;
    }
    return !this.failing;
  }

  private leaveAlone(problem: string): void {
    this.writable = false;
    this.options.log.warn(`${this.options.path} ${problem}. Until then it is neither used nor changed`);
  }

  private setAside(cause: string): void {
    const { path, log } = this.options;
    try {
      // A link stays, and leads to the next file that is saved.
      const real = followLinks(path);
      renameSync(real, `${real}.damaged`);
      log.warn(`${path} is damaged (${cause}). It was set aside as ${real}.damaged`);
    } catch (error) {
      this.leaveAlone(`is damaged (${cause}), and cannot be moved (${describeError(error)}). Remove it`);
    }
  }
}
