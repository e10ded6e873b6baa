import { isIP } from "node:net";
import { join } from "node:path";
import type { Logger } from "../../../shared/support/log.ts";
import { isRecord, StateFile } from "../../../shared/support/state-file.ts";
import { canonical } from "../links/addresses.ts";

const VERSION = 1;
const MAX_NAMES = 32;
const ADDRESSES_PER_NAME = 4;

/** Names and their addresses, both latest first. */
type Entries = { name: string; addresses: string[] }[];

/** The addresses at which each server has answered, kept in `servers.json` for a start with no honest DNS. */
export class AddressBook {
  private readonly file: StateFile<{ servers: Entries }>;
  private entries: Entries | undefined;
  /** False for a file that cannot be read, so that it is warned of only once. */
  private isReadable = true;

  constructor(stateDir: string, log: Pick<Logger, "warn">) {
    this.file = new StateFile({ path: join(stateDir, "servers.json"), version: VERSION, parse, log });
  }

  recall(name: string): string[] {
    if (isIP(name)) return [];
    this.entries ??= this.load();
    return this.entries.find((entry) => entry.name === name)?.addresses ?? [];
  }

  remember(name: string, host: string): void {
    if (this.recall(name)[0] === host) return;
    // Another proxy may use the same folder.
    if (this.isReadable) this.entries = this.load();
    const addresses = [...new Set([host, ...this.recall(name)])].slice(0, ADDRESSES_PER_NAME);
    const others = this.entries?.filter((entry) => entry.name !== name) ?? [];
    this.entries = [{ name, addresses }, ...others].slice(0, MAX_NAMES);
    this.isReadable = this.file.save({ servers: this.entries });
  }

  private load(): Entries {
    const servers = this.file.load()?.servers;
    this.isReadable = servers !== undefined;
    return servers ?? [];
  }
}

function parse({ servers }: Record<string, unknown>): { servers: Entries } {
  if (!Array.isArray(servers)) throw new Error("it lists no servers");
  return { servers: servers.slice(0, MAX_NAMES).map(parseEntry) };
}

function parseEntry(entry: unknown): Entries[number] {
  const { name, addresses } = isRecord(entry) ? entry : { name: undefined, addresses: undefined };
  if (typeof name === "string" && Array.isArray(addresses) && addresses.every(isAddress)) {
    return { name, addresses: addresses.slice(0, ADDRESSES_PER_NAME).map(canonical) };
  }
  throw new Error("an entry is not a name and its addresses");
}

function isAddress(value: unknown): value is string {
  return typeof value === "string" && isIP(value) !== 0;
}
