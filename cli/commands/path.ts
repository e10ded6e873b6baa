import type { Command, OptionValues } from "commander";
import { LINK_ROLES } from "../../local-proxy/uplink/links/path-spec.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { loadLocalConfigLeniently, warnOfFaults } from "../options/lenient.ts";
import { LOCAL_OPTIONS } from "../options/local.ts";
import { addFlags } from "../options/sources.ts";
import type { PathChange } from "../status/admin-client.ts";
import { describePath } from "../status/render.ts";

const CHANGES = `on, off, ${LINK_ROLES.join(", ")}, limit=RATE|none or quota=SIZE/PERIOD|none`;
const EXAMPLE = "plait path lte0 off";

export function register(program: Command): void {
  const command = program
    .command("path")
    .description("switch a path of a running local proxy off or on, or set its role or limit, until it restarts")
    .argument("<name>", 'as "plait status" shows it')
    .argument("[changes...]", CHANGES);
  addFlags(command, LOCAL_OPTIONS, ["admin", "stateDir"]).action(run);
}

async function run(given: string, words: string[], flags: OptionValues): Promise<void> {
  // As in --path, commas may part the words. One inside a number, as in quota=1,5GB, parts nothing.
  const [name, ...changes] = [given, ...words].flatMap((word) => word.split(/,(?!\d)/)).filter(Boolean);
  const change = parseChanges(changes);
  const { AdminClient } = await import("../status/admin-client.ts");
  const { paths } = await new AdminClient(loadLocalConfigLeniently(flags, warnOfFaults(["admin"]))).changePath(
    name,
    change,
  );
  const path = paths.find((each) => each.name === name);
  // The first release answers before it has acted.
  if (path) console.log(describePath({ ...path, detail: path.enabled ? (path.detail ?? "in use") : "switched off" }));
  if (!paths.some(({ enabled }) => enabled)) console.log("Every path is off, so nothing gets through.");
}

function parseChanges(words: string[]): PathChange {
  if (words.length === 0) throw new UsageError(`say what to change: ${CHANGES}. For example: ${EXAMPLE}`);
  const change: PathChange = {};
  const rest = [...words];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const next = parseChange(word, () => rest.shift());
    if (Object.keys(next).some((field) => field in change)) {
      throw new UsageError(`"${word}" contradicts or repeats an earlier word. Give only one`);
    }
    Object.assign(change, next);
  }
  return change;
}

/** `limit 5mbit` is as good as `limit=5mbit`. The proxy checks the values. */
function parseChange(word: string, nextWord: () => string | undefined): PathChange {
  const [key, value] = word.split(/=(.*)/s);
  const field = key.toLowerCase();
  if (field === "limit" || field === "quota" || field === "role") return { [field]: value ?? nextWord() ?? "" };
  if (value === undefined && (field === "on" || field === "off")) return { enabled: field === "on" };
  if (value === undefined && LINK_ROLES.some((role) => role === field)) return { role: field };
  throw new UsageError(`"${word}" is not ${CHANGES}. The path's name comes first: ${EXAMPLE}`);
}
