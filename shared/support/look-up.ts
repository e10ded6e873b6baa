import { UsageError } from "./errors.ts";
import { printable } from "./printable.ts";
import { didYouMean } from "./spelling.ts";

/** Looks up a name that a user gave. `kind` is what the table holds, in the singular. */
export function lookUp<T>(table: ReadonlyMap<string, T>, name: string, kind: string): T {
  const found = table.get(name);
  if (found !== undefined) return found;
  const known = [...table.keys()];
  throw new UsageError(
    `there is no ${kind} named "${printable(name)}". Choose one of: ${known.join(", ")}${didYouMean(name, known)}`,
  );
}
