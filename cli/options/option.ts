import { homedir } from "node:os";
import { resolve } from "node:path";
import { inContext, UsageError } from "../../shared/support/errors.ts";
import { didYouMean } from "../../shared/support/spelling.ts";
import { readTextFile } from "../../shared/support/text-file.ts";

/** One value as the user wrote it: in a flag, a variable or the config file. */
export interface Given {
  text: string;
  /** Names the place in errors, such as `--fec` or `local.toml line 3: fec`. */
  where: string;
  /** Where a relative path starts. */
  folder: string;
  /** The text is a secret itself, not the name of its file. */
  inline?: boolean;
}

/** Its name in the table gives the rest: `stateDir` is `--state-dir`, `state-dir = …` and `PLAIT_STATE_DIR`. */
export interface Option<T> {
  /** Stands for the value in the help. A switch has none. */
  placeholder?: string;
  help: string;
  repeatable?: boolean;
  /** A variable that may hold the secret itself, in place of a file. */
  secretVariable?: string;
  /** Takes the values of the strongest source that has any. */
  read(values: Given[]): T;
}

export type OptionTable = Record<string, Option<unknown>>;
export type ValuesOf<Table> = { [Name in keyof Table]: Table[Name] extends Option<infer T> ? T : never };
type Parse<T> = (text: string, folder: string) => T;

export function keyOf(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export function variableOf(name: string): string {
  return `PLAIT_${keyOf(name).replaceAll("-", "_").toUpperCase()}`;
}

function parseGiven<T>({ text, where, folder }: Given, parse: Parse<T>): T {
  return inContext(where, () => {
    if (text.trim() === "") throw new UsageError("the value is empty");
    return parse(text.trim(), folder);
  });
}

export function optional<T>(placeholder: string, help: string, parse: Parse<T>): Option<T | undefined> {
  return { placeholder, help, read: ([value]) => value && parseGiven(value, parse) };
}

/** `shown` is the default as the help gives it. */
export function withDefault<T>(option: Option<T | undefined>, shown: string, fallback: () => T): Option<T> {
  return { ...option, help: `${option.help} (default: ${shown})`, read: (values) => option.read(values) ?? fallback() };
}

/** An option whose default is written as the user would write it. */
export function single<T>(placeholder: string, help: string, parse: (text: string) => T, fallback: string): Option<T> {
  return withDefault(optional(placeholder, help, parse), fallback, () => parse(fallback));
}

export function repeated<T>(placeholder: string, help: string, parse: Parse<T>): Option<T[]> {
  const read = (values: Given[]): T[] => values.map((value) => parseGiven(value, parse));
  return { placeholder, help: `${help} (repeatable)`, repeatable: true, read };
}

export function toggle(help: string): Option<boolean> {
  return { help, read: ([value]) => value !== undefined && parseGiven(value, parseBoolean) };
}

export interface Secret<T> {
  /** Undefined if it came from the environment. */
  file?: string;
  /** Only the commands that need a secret read it. */
  read(): T;
}

/** A secret comes from a file or a variable, never from an argument, which any user of the machine can see. */
export function secret<T>(what: string, variable: string, parse: (text: string) => T): Option<Secret<T> | undefined> {
  const fromFile = (file: string, where: string): Secret<T> => ({
    file,
    read() {
      const text = inContext(where, () => readTextFile(file, "file"));
      return inContext(file, () => parse(text));
    },
  });
  return {
    placeholder: "FILE",
    help: `the file that holds ${what}; or put that in ${variable}`,
    secretVariable: variable,
    read([value]) {
      if (value?.inline) return { read: () => parseGiven(value, parse) };
      return value && fromFile(parseGiven(value, parsePath), value.where);
    },
  };
}

/** No shell expands `~` in a config file. */
export function parsePath(text: string, folder: string): string {
  return /^~([/\\]|$)/.test(text) ? resolve(homedir(), text.slice(2)) : resolve(folder, text);
}

export function oneOf<const Name extends string>(names: readonly Name[]): (text: string) => Name {
  return (text) => {
    const name = names.find((known) => known === text.toLowerCase());
    if (name) return name;
    throw new UsageError(`"${text}" is not one of ${names.join(", ")}${didYouMean(text, names)}`);
  };
}

function parseBoolean(text: string): boolean {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  if (/^(false|no|off|0)$/i.test(text)) return false;
  throw new UsageError(`"${text}" is not true or false`);
}
