import type { Command, OptionValues } from "commander";
import { warn } from "../failure.ts";
import { addUsersFlags, loadServerConfig } from "../pairing/server-config.ts";

export function register(program: Command): void {
  const command = program
    .command("users")
    .description("list the server's users: who is connected, when each was last seen, and their data")
    .option("--json", "print one line of JSON");
  addUsersFlags(command).action(run);
}

async function run(flags: OptionValues): Promise<void> {
  const { readUsers } = await import("../../remote-proxy/users/users-file.ts");
  const { DEFAULT_USER } = await import("../../remote-proxy/users/users-text.ts");
  const { findServers, warnOfOtherUsersFile } = await import("../server/servers.ts");
  const { LIST_VERSION, listUser, renderUsers } = await import("../server/user-list.ts");
  const config = loadServerConfig(flags);
  const invited = readUsers(config.users, warn);
  const found = await findServers(config);
  warnOfOtherUsersFile(found, config);
  const hasKeyUser = found.some(({ users }) => users.some(({ name }) => name === DEFAULT_USER));
  const timeMs = Date.now();
  const users = [...(hasKeyUser ? [{ name: DEFAULT_USER }] : []), ...invited].map((user) =>
    listUser(user, found, timeMs),
  );
  const running = found.some((server) => server.running);

  if (flags.json) return console.log(JSON.stringify({ version: LIST_VERSION, running, users }));
  if (users.length === 0) return console.log(`${config.users} has no users. Add one: plait invite NAME --host HOST`);
  process.stdout.write(renderUsers(users, timeMs));
  if (found.length === 0) console.error(`No server has left figures in ${config.stateDir}. Those of 0.1.0 keep none.`);
  else if (!running) console.error("The server is not running.");
}
