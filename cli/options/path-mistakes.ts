/** Lists of links that parse, or nearly, and do not say what the user meant. */
import { networkInterfaces } from "node:os";
import type { Command } from "commander";
import { isPathOption } from "../../local-proxy/uplink/links/path-spec.ts";
import { UsageError } from "../../shared/support/errors.ts";

/**
 * Refuses an entry of `path` that is really an option of another, or several entries. Taken for a name, it would be
 * waited for, while the link that it was meant to spare was used in full.
 */
export function checkPathEntry(text: string, previous: string | undefined, interfaces = interfaceNames()): void {
  const name = text.split(",")[0].trim();
  if (interfaces.includes(name)) return;
  if (isPathOption(text)) {
    const unless = name.includes("=") ? "" : `. For an interface of that name, write [${name}]`;
    throw new UsageError(
      `"${name}" is an option, not a link. Join it to its link: "${previous ?? "lte0"},${text}"${unless}`,
    );
  }
  // Only on Windows do interfaces have spaces in their names.
  const words = process.platform === "win32" ? [name] : name.split(/[\s;]+/);
  if (words.length < 2) return;
  if (words.slice(1).every(isPathOption)) throw new UsageError(`options follow a comma. Write "${words.join(",")}"`);
  if (words.some((word) => interfaces.includes(word))) {
    throw new UsageError(`"${name}" is several links. Give each a --path, or an entry in the list, of its own`);
  }
}

/** For a command that takes no arguments. Only a word after a list's value is quoted: any other may be a secret. */
export function refuseStrayWords(command: Command, argv = process.argv): void {
  const [word] = command.args;
  if (word === undefined) return;
  const before = argv.slice(0, argv.lastIndexOf(word)).flatMap((text) => text.split(/(?<=^--[\w-]+)=/));
  const [flag, written] = before.slice(-2);
  if (!command.options.some(({ long, parseArg }) => long === flag && parseArg)) {
    throw new UsageError(`${command.name()} takes only flags, and one value after each. --help lists them`);
  }
  const value = written.replace(/,$/, "");
  const item = word.replace(/^,/, "");
  if (flag === "--path" && isPathOption(item)) {
    throw new UsageError(`a link's options follow a comma, with no space. Write --path ${value},${item}`);
  }
  throw new UsageError(`${flag} takes one value. Repeat it: ${flag} ${value} ${flag} ${item}`);
}

function interfaceNames(): string[] {
  try {
    return Object.keys(networkInterfaces());
  } catch {
    return [];
  }
}
