import type { OptionValues } from "commander";
import type { ServerRecord } from "../../remote-proxy/record/record.ts";
import { addUser, findUser, readUsers } from "../../remote-proxy/users/users-file.ts";
import { inContext, UsageError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { warn } from "../failure.ts";
import { parseServer } from "../options/common.ts";
import { faultOfPublicHost, reachOf } from "../options/public-host.ts";
import type { RemoteConfig } from "../options/remote.ts";
import { findServers, warnOfOtherUsersFile } from "../server/servers.ts";
import { formatInvite, type Invite } from "./invite-link.ts";
import { loadServerConfig } from "./server-config.ts";

export async function invite(name: string, flags: OptionValues): Promise<void> {
  const config = loadServerConfig(flags, ["listen"]);
  if (flags.host === undefined) {
    throw new UsageError("a new user needs --host, the server's public name or address. For a lost link, add --show");
  }
  const server = await serverOf(flags.host, config);
  const user = await addUser(config.users, name, { host: formatHostPort(server), warn });
  console.error(`Added ${user.name} to ${config.users}. Open port ${server.port} for UDP and TCP.`);
  print({ server, key: user.key });
}

export async function showInvite(name: string, flags: OptionValues): Promise<void> {
  const config = loadServerConfig(flags);
  const users = readUsers(config.users, warn);
  const user = findUser(users, name, config.users);
  const stored = user.host ?? users.findLast((other) => other.host)?.host;
  if (flags.host === undefined && stored === undefined) {
    throw new UsageError(`${config.users} does not say which address ${user.name} was given. Add --host HOST`);
  }
  const server =
    stored !== undefined && flags.host === undefined
      ? await storedServer(stored, config)
      : await serverOf(flags.host, config);
  if (user.disabled) warn(`${user.name} is disabled in ${config.users}, so the link does not work now`);
  print({ server, key: user.key });
}

/** A port in `--host` wins, since a router may map it. Next is that of the running server, which may be from a flag. */
async function serverOf(host: string, config: RemoteConfig): Promise<Endpoint> {
  const servers = await findServers(config);
  const ports = runningPorts(servers, config);
  const port = ports.length === 0 || ports.includes(config.listen.port) ? config.listen.port : ports[0];
  const server = inContext("--host", () => parseServer(host, port));
  const fault = faultOfPublicHost(server.host);
  if (fault) throw new UsageError(`--host: ${fault}`);

  warnOfOtherUsersFile(servers, config);
  const reach = reachOf(server.host);
  if (reach) warn(`${server.host} can be reached only from ${reach}`);
  const lastPort = servers[0]?.addresses[0].port ?? port;
  if (ports.length === 0 && server.port === port && lastPort !== port) {
    warn(`the server last listened on port ${lastPort}. For a link to that, add --show and put the port in --host`);
  }
  return server;
}

async function storedServer(stored: string, config: RemoteConfig): Promise<Endpoint> {
  const server = inContext(`${config.users}: host`, () => parseServer(stored));
  const ports = runningPorts(await findServers(config), config);
  if (ports.length > 0 && !ports.includes(server.port)) {
    warn(`the link is for port ${server.port}, and the server listens on ${ports[0]}. For a link to that, add --host`);
  }
  return server;
}

function runningPorts(servers: ServerRecord[], { users }: RemoteConfig): number[] {
  return servers
    .filter(({ running, usersFile }) => running && usersFile === users)
    .map(({ addresses }) => addresses[0].port);
}

function print(invite: Invite): void {
  console.error('This link holds their key, so send it privately. They paste it into "plait join".');
  console.log(formatInvite(invite));
}
