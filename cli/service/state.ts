/** Asks a service manager how a service is. */
import { spawnSync } from "node:child_process";
import { describeError, UserError } from "../../shared/support/errors.ts";

export interface ServiceState {
  /** `restarting`: it has ended, and the manager is about to start it again. */
  state: "running" | "restarting" | "stopped" | "failed" | "not installed";
  /** At boot, or at login. */
  startsByItself?: boolean;
  pid?: number;
  /** Of its last run. */
  exitStatus?: number;
  /** The command that shows its log. */
  log?: string;
}

export const NOT_INSTALLED: ServiceState = { state: "not installed" };

const TIMEOUT_MS = 10_000;

/** What the command prints. A manager's way to say "no such service" may be to fail. */
export function ask([program, ...args]: string[], { mayFail = false } = {}): string {
  const { error, status, stdout, stderr } = spawnSync(program, args, { encoding: "utf8", timeout: TIMEOUT_MS });
  if (!error && (status === 0 || mayFail)) return stdout;
  throw new UserError(
    `could not ask ${program}: ${error ? describeError(error) : stderr.trim() || `status ${status}`}`,
  );
}

/** The number after `name=` or `name = ` at the start of a line, unless it is 0. */
export function figureOf(text: string, name: string): number | undefined {
  return Number(new RegExp(`^\\s*${name} ?= ?(\\d+)`, "m").exec(text)?.[1]) || undefined;
}

export function describeState({ state, startsByItself, pid, exitStatus, log }: ServiceState): string {
  if (state === "not installed") return state;
  const ending = exitStatus && ` (exit status ${exitStatus}${exitStatus === 2 ? ": its config is wrong" : ""})`;
  const detail = state === "running" ? pid && ` (pid ${pid})` : ending;
  return `${state}${detail || ""}, and ${startsByItself ? "starts" : "does not start"} by itself. Its log: ${log}`;
}
