import { dirname } from "node:path";
import { parse, stringify, TomlError } from "smol-toml";
import { UsageError } from "../../shared/support/errors.ts";
import { didYouMean, fold, likelyMeaning } from "../../shared/support/spelling.ts";
import { type Given, keyOf, type OptionTable } from "./option.ts";

const VERSION = 1;

/** One `key = value` of the file. `first` and `last` index its lines. */
interface Entry {
  key: string;
  value: unknown;
  first: number;
  last: number;
}

/** Takes a mistake in the file, and the option that it seems to concern. If it returns, that entry is left out. */
export type OnFault = (fault: UsageError, option?: string) => void;

export const refuse: OnFault = (fault) => {
  throw fault;
};

/** The values in a config file's text, by option name. They are checked for shape here, and read by their options. */
export function parseConfig(text: string, path: string, table: OptionTable, onFault = refuse): Map<string, Given[]> {
  const names = Object.keys(table);
  const meantBy = (key = "") => names.find((name) => keyOf(name) === likelyMeaning(key, names.map(keyOf)));
  const entries = splitEntries(text, path, (fault, key) => onFault(fault, meantBy(key)));
  checkVersion(entries, path, onFault);
  const values = new Map<string, Given[]>();
  for (const { key, value, first } of entries.filter((entry) => !sameKey(entry.key, "version"))) {
    const reject = (cause: string) => onFault(new UsageError(`${path} line ${first + 1}: ${cause}`), meantBy(key));
    const name = names.find((known) => sameKey(key, known));
    if (name === undefined) {
      reject(unknownKey(key, table));
      continue;
    }
    const { repeatable } = table[name];
    const where = `${path} line ${first + 1}: ${keyOf(name)}`;
    const items: unknown[] = Array.isArray(value) && repeatable ? value : [value];
    const given = (item: unknown): Given => ({ text: String(item), where, folder: dirname(path) });
    if (values.has(name)) reject(`${keyOf(name)} is set twice`);
    else if (items.every((item) => typeof item !== "object")) values.set(name, items.map(given));
    else reject(`${keyOf(name)} takes ${repeatable ? 'a list like ["a", "b"]' : "a single value"}`);
  }
  return values;
}

/** The text with these keys set, and every other line as it was. */
export function editConfig(text: string, path: string, changes: Record<string, string>): string {
  const entries = splitEntries(text, path, refuse);
  checkVersion(entries, path, refuse);
  const lines: (string | undefined)[] = text.trim() === "" ? [`version = ${VERSION}`] : text.trimEnd().split("\n");
  for (const [key, value] of Object.entries(changes)) {
    const { first, last } = entries.find((entry) => sameKey(entry.key, key)) ?? { first: lines.length, last: 0 };
    lines.fill(undefined, first, last + 1)[first] = stringify({ [key]: value }).trim();
  }
  return `${lines.filter((line) => line !== undefined).join("\n")}\n`;
}

function sameKey(a: string, b: string): boolean {
  return fold(a) === fold(b);
}

function unknownKey(key: string, table: OptionTable): string {
  const fileOption = Object.keys(table).find((name) => table[name].secretVariable && sameKey(`${key}file`, name));
  if (fileOption)
    return `secrets are not kept in the config. Put it in a file, and name that with ${keyOf(fileOption)}`;
  const hint = didYouMean(key, ["version", ...Object.keys(table).map(keyOf)]);
  return `unknown key "${key}"${hint || ". The keys are the flags that --help lists"}`;
}

/** A file with no version is taken to be of the first. */
function checkVersion(entries: Entry[], path: string, onFault: OnFault): void {
  for (const { value, first } of entries.filter((entry) => sameKey(entry.key, "version"))) {
    const newer = `${path} is for a newer plait (version ${value}; this one knows ${VERSION}). Upgrade plait`;
    const wrong = `${path} line ${first + 1}: the version must be ${VERSION}`;
    if (Number(value) !== VERSION) onFault(new UsageError(Number(value) > VERSION ? newer : wrong));
  }
}

/** The TOML parser reports no positions, so each entry is parsed by itself. */
function splitEntries(text: string, path: string, onFault: (fault: UsageError, key?: string) => void): Entry[] {
  // Text copied from a web page has no-break spaces, which TOML does not take for blanks.
  const lines = text.split("\n").map((line) => line.replace(/^\s+|\s+$/g, "").replace(/^([^="']*?)\s*=\s*/, "$1 = "));
  const syntaxFault = findSyntaxFault(lines, path);
  if (syntaxFault) onFault(syntaxFault);
  const entries: Entry[] = [];
  for (let first = 0; first < lines.length; first++) {
    if (lines[first].startsWith("[")) {
      onFault(new UsageError(`${path} line ${first + 1}: this file has no [sections]. Remove that line`));
      continue;
    }
    const found = entryAt(lines, first);
    if (!found && syntaxFault) onFault(syntaxFault, lines[first].split(/[\s=:]/)[0]);
    entries.push(...(found ?? []));
    first = found?.[0]?.last ?? first;
  }
  return entries;
}

/** It ends at the first line that closes it. Empty for a blank line or a comment, and undefined if it is not TOML. */
function entryAt(lines: string[], first: number): Entry[] | undefined {
  const end = /[[{]|"""|'''/.test(lines[first]) ? lines.length : first + 1;
  for (let last = first; last < end; last++) {
    const parsed = tryParse(lines.slice(first, last + 1));
    if (!(parsed instanceof TomlError))
      return Object.entries(parsed).map(([key, value]) => ({ key, value, first, last }));
  }
  return undefined;
}

function tryParse(lines: string[]): Record<string, unknown> | TomlError {
  try {
    return parse(lines.join("\n"));
  } catch (error) {
    if (error instanceof TomlError) return error;
    throw error;
  }
}

const SYNTAX_HINTS: [RegExp, string][] = [
  [/[‘’“”„]/, 'Use straight quotes: "like this"'],
  [/".*\\/, "Put a path with backslashes in single quotes"],
  [/^[^=]*$/, 'Each line is key = "value", or a comment after #'],
  [/= [^"'[]/, 'Put text in quotes: key = "value"'],
];

function findSyntaxFault(lines: string[], path: string): UsageError | undefined {
  const error = tryParse(lines);
  if (!(error instanceof TomlError)) return undefined;
  // The rest of the message quotes the file, which may be a key file given by mistake.
  const cause = error.message.split("\n")[0].replace("Invalid TOML document: ", "");
  const hint = /redefine/.test(cause)
    ? 'Set each key once; a repeatable one takes a list like ["a", "b"]'
    : SYNTAX_HINTS.find(([pattern]) => pattern.test(lines[error.line - 1] ?? ""))?.[1];
  return new UsageError(`${path} line ${error.line} is not valid TOML (${cause})${hint ? `. ${hint}` : ""}`);
}
