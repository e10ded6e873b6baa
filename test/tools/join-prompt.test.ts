/** `plait join` in an interactive shell, on a real terminal. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort, startPlait, tempDir } from "../support/processes.ts";

/** Runs the command in bash. Sends each piece once its cue has been seen, and prints all that the terminal showed. */
const TERMINAL = `
import json, os, pty, shlex, sys
pieces = json.load(sys.stdin)
pid, terminal = pty.fork()
if pid == 0: os.execvpe("bash", ["bash", "--norc", "-i"], {**os.environ, "PS1": "ready$ ", "HISTFILE": os.environ["HOME"] + "/history"})
seen, at = b"", 0
for cue, keys in [["ready$ ", shlex.join(sys.argv[1:]) + "\\n"], *pieces, ["ready$ ", "exit\\n"]]:
    while cue.encode() not in seen[at:]: seen += os.read(terminal, 1000)
    at = len(seen)
    os.write(terminal, keys.encode())
try:
    while chunk := os.read(terminal, 1000): seen += chunk
except OSError: pass
print(seen.decode())`;

const printed = await startPlait(["invite", "ana", "--host", `127.0.0.1:${await freePort()}`]).exited;
const OUTPUT = (printed.stderr + printed.stdout).replaceAll("\n", "\r");
const LINK = printed.stdout.trim();
const KEY = LINK.split("/")[4];

test.each([
  ["all that invite printed", true, [["link: ", OUTPUT]]],
  [
    "the same without its last line end",
    true,
    [
      ["link: ", OUTPUT.trim()],
      ["Enter: ", "\r"],
    ],
  ],
  [
    "a quoted, wrapped mail with words after it",
    true,
    [["link: ", `Hi\r\r> ${LINK.slice(0, 60)}\r> ${LINK.slice(60)}\r\recho oops\rBye`]],
  ],
  [
    "a link in two goes",
    true,
    [
      ["link: ", `${LINK.slice(0, 60)}\r`],
      ["Enter: ", `${LINK.slice(60)}\r`],
    ],
  ],
  ["a link between paste marks, after a slip", true, [["link: ", `plait://x/v2\x15\x1b[200~${LINK}\x1b[201~x\x7f\r`]]],
  [
    "a link that is cut short, then Enter",
    false,
    [
      ["link: ", `${LINK.slice(0, 80)}\recho oops\r`],
      ["Enter: ", "\r"],
    ],
  ],
  [
    "a link, then Ctrl-C",
    false,
    [
      ["link: ", LINK],
      ["hidden", "\x03"],
    ],
  ],
])("pasting %s leaves nothing for the shell", async (_, joins, pieces) => {
  const home = tempDir();
  const options = { home, under: ["python3", "-c", TERMINAL], input: JSON.stringify(pieces) };
  const { stdout } = await startPlait(["join", "--force"], options).exited;
  const history = readFileSync(join(home, "history"), "utf8").trim().split("\n");
  expect(history).toEqual([expect.stringMatching(/join --force$/), "exit"]);
  expect(stdout).not.toContain(KEY.slice(0, 16));
  const keyPath = join(home, "config/plait/local.key");
  expect(existsSync(keyPath) && readFileSync(keyPath, "utf8").trim()).toBe(joins && KEY);
});
