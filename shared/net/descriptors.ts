import { closeSync, openSync, readFileSync } from "node:fs";
import { devNull } from "node:os";
import { errorCode } from "../support/errors.ts";

/** How many files this process may have open; Infinity where the system does not tell. */
export function descriptorLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1"))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

/** Whether this process can open no more files, for calls that would not say so themselves. */
export function isOutOfDescriptors(): boolean {
  try {
    closeSync(openSync(devNull, "r"));
    return false;
  } catch (error) {
    return errorCode(error) === "EMFILE" || errorCode(error) === "ENFILE";
  }
}
