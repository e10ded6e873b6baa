import { createReadStream, existsSync } from "node:fs";
import type { Readable } from "node:stream";
import type { Command, OptionValues } from "commander";
import { describeError, inContext, UsageError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { decodeText } from "../../shared/support/text-file.ts";
import { warn } from "../failure.ts";
import { usualConfigPath } from "../options/common.ts";
import { namedConfigPath } from "../options/sources.ts";
import type { PastedInvite } from "../pairing/invite-link.ts";
import { shellWord } from "../service/plan.ts";

const MAX_INPUT_BYTES = 1 << 20;

export function register(program: Command): void {
  program
    .command("join")
    .description("read an invite, check it with the server, and write the config")
    .argument("[FILE]", "a file that holds the link (default: a prompt, or standard input)")
    .option("--force", "save it without any check")
    .option("--config <FILE>", "the config file to write")
    .allowExcessArguments()
    .action(run);
}

async function run(_file: unknown, flags: OptionValues, { args }: Command): Promise<void> {
  const { pairingIn, saveInvite } = await import("../pairing/join.ts");
  const { vet } = await import("../pairing/vetting.ts");
  const invite = await readInvite(args);
  const named = namedConfigPath(flags);
  const path = named ?? usualConfigPath("local");
  const server = formatHostPort(invite.server);
  const isProven = !flags.force && (await vet(invite, pairingIn(path)));
  const keptAt = saveInvite(invite, path);
  if (isProven) console.log(`${server} accepts the key.`);
  else if (!flags.force) {
    warn(`${server} did not answer, so it is out of reach or does not know the key. "plait doctor" tries again`);
  }
  console.log(`Saved ${server} and its key in ${path}.`);
  if (keptAt) console.log(`The earlier key is kept in ${keptAt}. If plait is running, restart it or send it SIGHUP.`);
  // Neither the prompt, which reads to the last, nor a name lookup that hangs may keep the process.
  process.stdout.write(`Now run: plait local${named ? ` --config ${shellWord(named)}` : ""}\n`, () => process.exit());
}

async function readInvite(args: string[]): Promise<PastedInvite> {
  const { parseInvite } = await import("../pairing/invite-link.ts");
  const { promptForPaste } = await import("../pairing/paste-prompt.ts");
  const [file = "-"] = args;
  if (args.some((arg) => /plait:|\/v\d\/|[0-9a-f]{32}/i.test(arg) && !existsSync(arg))) {
    throw new UsageError('the link holds a key, which others can see in an argument. Run "plait join", then paste it');
  }
  if (args.length > 1) throw new UsageError("join takes one file, which holds the link");
  if (file === "-" && process.stdin.isTTY) return promptForPaste("Paste the plait:// link: ", parseInvite);
  const [source, name] = file === "-" ? [process.stdin, "standard input"] : [createReadStream(file), file];
  const bytes = await readAll(source, name);
  return inContext(name, () => parseInvite(decodeText(bytes)));
}

async function readAll(source: Readable, name: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const chunk of source) {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes > MAX_INPUT_BYTES) throw new Error("it is far too long for a plait:// link");
    }
  } catch (error) {
    throw new UsageError(`cannot read ${name}: ${describeError(error)}. To paste the link, run "plait join" alone`);
  }
  return Buffer.concat(chunks);
}
