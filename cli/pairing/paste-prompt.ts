import { describeError } from "../../shared/support/errors.ts";
import { say } from "../failure.ts";
import { CTRL_C, CTRL_D, CTRL_U } from "../keyboard.ts";

/** A paste arrives in pieces, over SSH most of all. It is over when nothing has come for this long. */
const QUIET_MS = 400;
const ERASERS = "\x7f\b";
/** Arrow keys, and the marks that a terminal may put around a paste. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they start with the escape character
const ESCAPES = /\x1b[[O][\d;]*[~A-Za-z]/g;

/**
 * Reads a secret of any number of lines from the terminal, unseen. Ends when `parse` takes the lines so far; at an
 * empty line or Ctrl-D, its error is thrown.
 *
 * What a program leaves unread, the shell runs and keeps in its history. So the terminal is raw, which also hands over
 * a last line that has no end, and all input is swallowed until the process exits.
 */
export function promptForPaste<T>(prompt: string, parse: (text: string) => T): Promise<T> {
  const { stdin, stderr } = process;
  stdin.setRawMode(true).setEncoding("utf8");
  stderr.write(prompt);
  return new Promise((resolve, reject) => {
    let text = "";
    let judged = "";
    let isOver = false;
    let quiet: NodeJS.Timeout | undefined;

    function judge(isLast: boolean): void {
      const lines = isLast ? text : text.slice(0, text.lastIndexOf("\n") + 1);
      if (isOver || (lines === judged && !isLast)) return;
      const givesUp = isLast || (judged.trim() !== "" && lines.slice(judged.length).trim() === "");
      judged = lines;
      stderr.write("\n");
      try {
        resolve(parse(lines));
        isOver = true;
      } catch (error) {
        isOver = givesUp;
        if (givesUp) reject(error);
        else askAgain(error);
      }
    }

    function askAgain(error: unknown): void {
      // Otherwise what is missing may be on a last line that waits for its Enter.
      if (text === judged) say(describeError(error));
      stderr.write("Paste any more, then press Enter: ");
    }

    stdin.on("data", (chunk: string) => {
      if (chunk.includes(CTRL_C)) return interrupt();
      if (isOver) return;
      const wasBlank = text === judged;
      text = edit(text, chunk);
      if (wasBlank && text.slice(judged.length).trim() !== "") stderr.write("[hidden]");
      clearTimeout(quiet);
      quiet = setTimeout(judge, QUIET_MS, chunk.includes(CTRL_D));
    });
    stdin.on("end", () => judge(true));
  });
}

/** The line editing that a raw terminal no longer does. */
function edit(before: string, typed: string): string {
  let text = before;
  for (const key of typed.replace(ESCAPES, "").replace(/\r\n?/g, "\n")) {
    if (key === CTRL_U) text = text.slice(0, text.lastIndexOf("\n") + 1);
    else if (ERASERS.includes(key)) text = text.endsWith("\n") ? text : text.slice(0, -1);
    else if (key !== CTRL_D) text += key;
  }
  return text;
}

function interrupt(): void {
  process.stdin.setRawMode(false);
  process.stderr.write("\n");
  process.kill(process.pid, "SIGINT");
}
