import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { describeError, UserError } from "../../shared/support/errors.ts";
import { writeFileAtomic } from "../../shared/support/text-file.ts";
import { packageFile } from "../installation.ts";
import type { ServiceState } from "./state.ts";

export const SECRET_MODE = 0o600;
export const PUBLIC_MODE = 0o644;
export const SCRIPT_MODE = 0o755;

export interface FileStep {
  write: string;
  text: string;
  mode: number;
  /** The file is the user's to edit, so one that exists is left as it is. */
  keep?: boolean;
}

export type Step = FileStep | { remove: string } | { run: string[]; mayFail?: boolean };

/** What installing or removing a service does, as data, so that `--dry-run` shows exactly what would happen. */
export interface Plan {
  steps: Step[];
  /** What the user should know afterwards. */
  advice: string[];
}

export interface Service {
  /** `command` starts the proxy, and has only absolute paths. */
  install(command: string[]): Plan;
  uninstall(): Plan;
  state(): ServiceState;
}

/** A file from deploy/, each of which also works as it stands. */
export function template(name: string): string {
  return readFileSync(packageFile(`deploy/${name}`), "utf8");
}

export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function isKept(step: FileStep): boolean {
  return step.keep === true && existsSync(step.write);
}

function headline(step: Step): string {
  if ("run" in step) return `run ${step.run.map(shellWord).join(" ")}`;
  if ("remove" in step) return `remove ${step.remove}`;
  return isKept(step) ? `keep ${step.write}` : `write ${step.write} (mode ${step.mode.toString(8)})`;
}

export function showPlan({ steps }: Plan): void {
  for (const step of steps) {
    console.log(`would ${headline(step)}`);
    if ("write" in step && step.mode !== SECRET_MODE && !isKept(step)) {
      console.log(step.text.trimEnd().replace(/^(?=.)/gm, "    "));
    }
  }
}

export function carryOut({ steps, advice }: Plan): void {
  for (const step of steps) {
    console.log(headline(step));
    try {
      if ("run" in step) run(step.run, step.mayFail);
      else if ("remove" in step) rmSync(step.remove, { recursive: true, force: true });
      else if (!isKept(step)) write(step);
    } catch (error) {
      throw error instanceof UserError ? error : new UserError(`could not ${headline(step)}: ${describeError(error)}`);
    }
  }
  console.log(`\n${advice.join("\n")}`);
}

function run([program, ...args]: string[], mayFail = false): void {
  const { error, status } = spawnSync(program, args, { stdio: mayFail ? "ignore" : "inherit" });
  if (!mayFail && status !== 0) throw error ?? new Error(`it ended with status ${status}`);
}

/** The modes are set outright, since a strict umask would hide the config from the service's own user. */
function write({ write: path, text, mode }: FileStep): void {
  const made = mkdirSync(dirname(path), { recursive: true });
  if (made) chmodSync(dirname(path), SCRIPT_MODE);
  writeFileAtomic(path, text, mode);
}
