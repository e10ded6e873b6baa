/** `plait status`, where it is run on a server. */

import { existsSync } from "node:fs";
import type { OptionValues } from "commander";
import type { ServerRecord } from "../../remote-proxy/record/record.ts";
import { UserError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { printable } from "../../shared/support/printable.ts";
import { count } from "../../shared/support/words.ts";
import { loadLocalConfigLeniently, warnOfFaults } from "../options/lenient.ts";
import { localConfigPath } from "../options/local.ts";
import { loadRemoteConfig, type RemoteConfig } from "../options/remote.ts";
import { namedConfigPath } from "../options/sources.ts";
import { SYSTEM_CONFIG, serverConfigPath } from "../pairing/server-config.ts";
import { askServer, findServers, isListening } from "./servers.ts";
import { formatAge, LIST_VERSION, listUser, renderUsers } from "./user-list.ts";

/** The local proxy comes first: the server is meant if it is named, or is all that this machine has. */
export async function meansServer(flags: OptionValues): Promise<boolean> {
  if (flags.server) return true;
  const faults = { local: 0, remote: 0 };
  const local = loadLocalConfigLeniently(flags, () => void faults.local++);
  const path = serverConfigPath(flags);
  const remote = loadRemoteConfig(flags, path, () => void faults.remote++);
  const named = namedConfigPath(flags);
  if (named && faults.remote !== faults.local) return faults.remote < faults.local;
  if (local.admin !== "off" && (await isListening(local.admin))) return (await askServer(local.admin)) !== undefined;
  if (flags.admin) return false;
  const recorded = await findServers(remote);
  if (recorded.some(({ running }) => running)) return true;
  if (!named && existsSync(localConfigPath(flags))) return false;
  return recorded.length > 0 || existsSync(path) || existsSync(remote.users) || (await askAdmin(remote)).length > 0;
}

/** Each call of the result gives one report, or throws a UserError if no server runs. */
export function serverReporter(flags: OptionValues): () => Promise<string> {
  const path = serverConfigPath(flags);
  const config = loadRemoteConfig(flags, path, warnOfFaults());
  return async () => {
    const recorded = flags.admin ? [] : await findServers(config);
    const running = recorded.filter((server) => server.running);
    // The admin port needs no right to the state folder.
    const servers = running.length > 0 ? running : await askAdmin(config);
    if (servers.length === 0) throw new UserError(whyNone(config, recorded, path === SYSTEM_CONFIG));
    const timeMs = Date.now();
    const reports = servers.map((server) => reportOf(server, timeMs));
    if (flags.json) return `${JSON.stringify({ version: LIST_VERSION, role: "remote", servers: reports })}\n`;
    return reports.map((report) => render(report, timeMs)).join("\n");
  };
}

async function askAdmin({ admin }: RemoteConfig): Promise<ServerRecord[]> {
  const server = admin === "off" ? undefined : await askServer(admin);
  return server ? [server] : [];
}

function whyNone({ stateDir }: RemoteConfig, [last]: ServerRecord[], isService: boolean): string {
  const remedy = isService ? 'See "sudo plait service status"' : 'Start it with "plait remote"';
  if (last) return `the server is not running. It last ran ${formatAge(Date.now() - last.takenAtMs)} ago. ${remedy}`;
  return `found no running server, at its admin port or by ${stateDir}. ${remedy}. One of 0.1.0 does not report`;
}

function reportOf(server: ServerRecord, timeMs: number) {
  return {
    listen: server.addresses.map(formatHostPort),
    workers: server.workers,
    started: new Date(server.startedAtMs).toISOString(),
    asOf: new Date(server.takenAtMs).toISOString(),
    users: server.users.filter(({ tunnels }) => tunnels > 0).map((user) => listUser(user, [server], timeMs)),
  };
}

function render({ listen, workers, started, users }: ReturnType<typeof reportOf>, timeMs: number): string {
  const total = (field: "tunnels" | "streams") => users.reduce((sum, user) => sum + user[field], 0);
  const age = formatAge(timeMs - Date.parse(started));
  const head = `Server up for ${age} on ${printable(listen.join(" and "))}, with ${count(workers, "worker")}\n`;
  if (users.length === 0) return `${head}Nobody is connected. "plait users" lists everyone.\n`;
  const load = `${count(total("tunnels"), "tunnel")} and ${count(total("streams"), "stream")}`;
  return `${head}${count(users.length, "user")} connected, with ${load}\n\n${renderUsers(users, timeMs)}`;
}
