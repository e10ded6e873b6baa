import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { type Command, Option as Flag, type OptionValues } from "commander";
import { UsageError } from "../../shared/support/errors.ts";
import { readTextFile } from "../../shared/support/text-file.ts";
import { type OnFault, parseConfig, refuse } from "./config-file.ts";
import { type Given, keyOf, type Option, type OptionTable, type ValuesOf, variableOf } from "./option.ts";

/** Commas belong to `--path`, and spaces to the names of Windows interfaces. */
const LIST_SEPARATOR = ";";

/** Gives a command `--config` and the flags of a table: all of them, or those named. */
export function addFlags<Table extends OptionTable>(
  command: Command,
  table: Table,
  names: (keyof Table & string)[] = Object.keys(table),
): Command {
  for (const name of names) {
    const { placeholder, help, repeatable } = table[name];
    const flag = new Flag(`--${keyOf(name)}${placeholder ? ` <${placeholder}>` : ""}`, help);
    command.addOption(repeatable ? flag.argParser((text, earlier: string[] = []) => [...earlier, text]) : flag);
    if (!placeholder) command.addOption(new Flag(`--no-${keyOf(name)}`).hideHelp());
  }
  return command.option("--config <FILE>", "the TOML file of further options (see docs/configuration.md)");
}

/** The file that `--config` or PLAIT_CONFIG names, if either does. */
export function namedConfigPath(flags: OptionValues, env = process.env): string | undefined {
  const path: string | undefined = flags.config ?? (env.PLAIT_CONFIG || undefined);
  return path === undefined ? undefined : resolve(path);
}

/** Flags beat the environment, which beats the file. A list comes whole from one of them. */
export function resolveOptions<Table extends OptionTable>(
  table: Table,
  flags: OptionValues,
  usualPath: string,
  env = process.env,
  onFault = refuse,
): ValuesOf<Table> {
  const path = namedConfigPath(flags, env) ?? (existsSync(usualPath) ? usualPath : undefined);
  // A file that was asked for by name must be there.
  const read = (path: string) => tolerate(() => readTextFile(path, "config file"), existsSync(path) ? onFault : refuse);
  const file = path === undefined ? undefined : parseConfig(read(path) ?? "", path, table, onFault);
  const values = Object.entries(table).map(([name, option]) => {
    const stronger = fromFlags(name, flags) ?? fromEnvironment(name, option, env);
    if (stronger) return [name, option.read(stronger)];
    return [name, tolerate(() => option.read(file?.get(name) ?? []), onFault, name) ?? option.read([])];
  });
  return Object.fromEntries(values);
}

function tolerate<T>(read: () => T, onFault: OnFault, option?: string): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    onFault(error, option);
    return undefined;
  }
}

function given(texts: unknown[], where: string): Given[] {
  return texts.map((text) => ({ text: String(text), where, folder: "." }));
}

function fromFlags(name: string, flags: OptionValues): Given[] | undefined {
  return flags[name] === undefined ? undefined : given([flags[name]].flat(), `--${keyOf(name)}`);
}

/** An empty variable counts as unset. */
function fromEnvironment(name: string, option: Option<unknown>, env: NodeJS.ProcessEnv): Given[] | undefined {
  const variable = variableOf(name);
  const text = env[variable];
  const { secretVariable, repeatable } = option;
  if (secretVariable && env[secretVariable]) {
    if (text) throw new UsageError(`${secretVariable} and ${variable} are both set. Unset one`);
    return [{ text: env[secretVariable], where: secretVariable, folder: ".", inline: true }];
  }
  if (!text) return undefined;
  return given(repeatable ? text.split(LIST_SEPARATOR).filter((item) => item.trim()) : [text], variable);
}
