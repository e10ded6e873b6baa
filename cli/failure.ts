import { CommanderError } from "commander";
import { UserError } from "../shared/support/errors.ts";
import { printable } from "../shared/support/printable.ts";

const MAX_MESSAGE_CHARS = 1000;
/** Errors quote what the user typed, which may be a key in the wrong place. */
const KEY_LIKE = /[0-9a-f]{48,}/gi;

/** Says what went wrong, and returns the exit status. Only a bug of ours gets a stack trace. */
export function reportFailure(error: unknown): number {
  if (error instanceof CommanderError) {
    // Commander has already printed the help or the version.
    if (error.exitCode === 0) return 0;
    if (error.code !== "commander.help") say(commanderMessage(error));
    return 2;
  }
  if (error instanceof UserError) {
    say(error.message);
    return error.exitStatus;
  }
  console.error("plait: internal error. Please report it, with this trace:\n", error);
  return 1;
}

export function warn(message: string): void {
  say(`warning: ${message}`);
}

/** One line on standard error, which is safe to show whatever it quotes. */
export function say(message: string): void {
  process.stderr.write(
    `plait: ${printable(message.replace(KEY_LIKE, "[hidden: it looks like a key]"), MAX_MESSAGE_CHARS)}\n`,
  );
}

/** Drops the value of an unknown flag, as in `--socks-password=…`. */
function commanderMessage({ message }: CommanderError): string {
  return message
    .replace(/^error: /, "")
    .replace(/^(unknown option '[^=]*)=.*'/, "$1'")
    .replace("\n", " ");
}
