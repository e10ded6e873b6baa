/** What a server says of itself and its users: on its admin port as it is now, and in its state folder as it last was. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describeError } from "../../shared/support/errors.ts";
import { isRecord, StateFile } from "../../shared/support/state-file.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";

export const RECORD_VERSION = 1;
export const RECORD_ROUTE = "/api/server";
const FILE_NAME = /^server-(.*-)?\d+\.json$/;

export interface UserRecord {
  name: string;
  tunnels: number;
  streams: number;
  /** Times are in ms since 1970. This one is 0 for a user who has never connected. */
  seenAtMs: number;
  /** IP bytes to and from the user, over all of the server's runs. */
  downBytes: number;
  upBytes: number;
  /** Both directions, in the record's `month`. */
  monthBytes: number;
}

export interface ServerRecord {
  /** False once it has shut down. A server that crashed leaves it true. */
  running: boolean;
  startedAtMs: number;
  takenAtMs: number;
  month: string;
  /** As bound. */
  addresses: Endpoint[];
  admin?: Endpoint;
  usersFile?: string;
  workers: number;
  /** Those who may connect, and all who ever have. */
  users: UserRecord[];
}

type Log = { warn(message: string): void };

/** Such as `2026-03`, in UTC. */
export function monthOf(timeMs: number): string {
  return new Date(timeMs).toISOString().slice(0, 7);
}

/** Named by where the server listens, so that several can share a state folder and each file has one writer. */
export function recordFile(stateDir: string, { host, port }: Endpoint, log: Log): StateFile<ServerRecord> {
  const name = `server-${host && `${host.replace(/[^\w.]/g, "_")}-`}${port}.json`;
  return new StateFile({ path: join(stateDir, name), version: RECORD_VERSION, parse: parseRecord, log });
}

/** Of every server that has used the folder, latest first. A bad file is left for its own server to deal with. */
export function loadRecords(stateDir: string, log: Log): ServerRecord[] {
  let names: string[];
  try {
    names = readdirSync(stateDir).filter((name) => FILE_NAME.test(name));
  } catch {
    return [];
  }
  const records = names.flatMap((name) => {
    const path = join(stateDir, name);
    try {
      return parseRecord(JSON.parse(readFileSync(path, "utf8")));
    } catch (error) {
      log.warn(
        `left out the figures in ${path}: ${error instanceof SyntaxError ? "it is not JSON" : describeError(error)}`,
      );
      return [];
    }
  });
  return records.sort((a, b) => b.takenAtMs - a.takenAtMs);
}

export function parseRecord(fields: unknown): ServerRecord {
  if (!isRecord(fields) || fields.version !== RECORD_VERSION) throw new Error(`it is not of format ${RECORD_VERSION}`);
  const addresses = listOf(fields.addresses).map(endpointOf);
  if (addresses.length === 0) throw new Error("it has no address");
  return {
    running: fields.running === true,
    startedAtMs: amountOf(fields.startedAtMs),
    takenAtMs: amountOf(fields.takenAtMs),
    month: textOf(fields.month),
    addresses,
    admin: isRecord(fields.admin) ? endpointOf(fields.admin) : undefined,
    usersFile: fields.usersFile === undefined ? undefined : textOf(fields.usersFile),
    workers: amountOf(fields.workers),
    users: listOf(fields.users).map((user) => ({
      name: textOf(user.name),
      tunnels: amountOf(user.tunnels),
      streams: amountOf(user.streams),
      seenAtMs: amountOf(user.seenAtMs),
      downBytes: amountOf(user.downBytes),
      upBytes: amountOf(user.upBytes),
      monthBytes: amountOf(user.monthBytes),
    })),
  };
}

function endpointOf({ host, port }: Record<string, unknown>): Endpoint {
  return { host: textOf(host), port: amountOf(port, 65_535) };
}

function listOf(value: unknown): Record<string, unknown>[] {
  if (Array.isArray(value) && value.every(isRecord)) return value;
  throw new Error("a list is missing");
}

function textOf(value: unknown): string {
  if (typeof value === "string") return value;
  throw new Error("a name is missing");
}

/** By default, up to the last time that a Date can hold. */
function amountOf(value: unknown, max = 8.64e15): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw new Error("a figure is missing or out of range");
}
