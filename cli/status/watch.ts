import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../../shared/support/errors.ts";
import { printable } from "../../shared/support/printable.ts";
import { CTRL_C, CTRL_D, CTRL_Z } from "../keyboard.ts";

const WATCH_MS = 1000;
const CLEAR_SCREEN = "\x1b[H\x1b[J";

/** Shows a report every second, until the process is ended. */
export async function watch(report: () => Promise<string>, isJson: boolean): Promise<never> {
  const { stdin, stdout, stderr } = process;
  const separator = isJson ? "" : stdout.isTTY ? CLEAR_SCREEN : "\n";
  // In a pipeline the keyboard belongs to the reader, which may be a pager. JSON is for scripts, in the background too.
  const hasKeys = stdin.isTTY && stdout.isTTY && !isJson;
  const footer = hasKeys ? "\nPress q to quit.\n" : "";
  if (hasKeys) takeKeys();
  for (; ; await sleep(WATCH_MS)) {
    try {
      stdout.write(separator + (await report()) + footer);
    } catch (error) {
      // The proxy may only be restarting.
      if (!(error instanceof UserError)) throw error;
      stdout.write(separator);
      stderr.write(`plait: ${printable(error.message)}\n`);
      stdout.write(footer);
    }
  }
}

/** Raw mode hears `q` with no Enter, but leaves the terminal's own keys to us. Node restores the mode at exit. */
function takeKeys(): void {
  const { stdin } = process;
  stdin.setRawMode(true).on("error", () => process.exit());
  stdin.setEncoding("utf8").on("data", (keys: string) => {
    if (["q", "Q", CTRL_D].some((key) => keys.includes(key))) process.exit(0);
    if (keys.includes(CTRL_C)) process.kill(process.pid, "SIGINT");
    if (keys.includes(CTRL_Z) && process.platform !== "win32") {
      stdin.setRawMode(false);
      process.kill(process.pid, "SIGTSTP");
      // Reached when the shell resumes it.
      stdin.setRawMode(true);
    }
  });
}
