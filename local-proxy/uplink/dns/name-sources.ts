import type { Logger } from "../../../shared/support/log.ts";
import { AddressBook } from "./address-book.ts";
import { linkLookup } from "./link-lookup.ts";
import { type Lookup, type NameSources, systemLookup } from "./server-name.ts";

/** A `lookup` replaces all DNS, each link's too. */
export function nameSourcesOf({
  lookup,
  stateDir,
  log,
}: {
  lookup?: Lookup;
  stateDir?: string;
  log: Logger;
}): NameSources {
  const book = stateDir === undefined ? undefined : new AddressBook(stateDir, log);
  return lookup ? { lookup, book } : { lookup: systemLookup, linkLookup, book };
}
