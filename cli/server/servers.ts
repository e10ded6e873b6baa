/** Finds out what runs on this machine, since a server's flags are in no config. */
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { connect } from "node:net";
import { json } from "node:stream/consumers";
import { loadRecords, parseRecord, RECORD_ROUTE, type ServerRecord } from "../../remote-proxy/record/record.ts";
import { urlOf } from "../../shared/metrics/admin-server.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { warn } from "../failure.ts";
import type { RemoteConfig } from "../options/remote.ts";

/** Longer than a server waits for a slow worker. */
const TIMEOUT_MS = 10_000;

/** Each server that has used the state folder, latest first: as it is now if its admin port answers, or as it was saved. */
export function findServers({ stateDir }: Pick<RemoteConfig, "stateDir">): Promise<ServerRecord[]> {
  return Promise.all(loadRecords(stateDir, { warn }).map(refresh));
}

/** Undefined unless a remote proxy answers there. */
export async function askServer(admin: Endpoint): Promise<ServerRecord | undefined> {
  try {
    const request = get(urlOf(admin) + RECORD_ROUTE, { agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) });
    const [response]: IncomingMessage[] = await once(request, "response");
    return parseRecord(await json(response));
  } catch {
    return undefined;
  }
}

/** A change to a file that no running server reads would seem to work, and do nothing. */
export function warnOfOtherUsersFile(servers: ServerRecord[], { users }: Pick<RemoteConfig, "users">): void {
  const files = servers.flatMap(({ running, usersFile }) => (running && usersFile ? [usersFile] : []));
  if (files.length > 0 && !files.includes(users)) {
    warn(`the running server reads ${files[0]}, not ${users}. Name its file with --users`);
  }
}

async function refresh(saved: ServerRecord): Promise<ServerRecord> {
  if (!saved.running) return saved;
  const live = saved.admin && (await askServer(saved.admin));
  if (live?.startedAtMs === saved.startedAtMs) return live;
  // Where another run has its admin port, it crashed.
  return !live && (await isListening(saved.addresses[0])) ? saved : { ...saved, running: false };
}

/** Surer than a process's number, which is used again, and means nothing outside its container. */
export async function isListening({ host, port }: Endpoint): Promise<boolean> {
  const near = host === "0.0.0.0" ? "127.0.0.1" : host === "::" ? "::1" : host;
  const socket = connect({ host: near, port, signal: AbortSignal.timeout(TIMEOUT_MS) });
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
