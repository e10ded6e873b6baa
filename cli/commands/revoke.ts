import type { Command, OptionValues } from "commander";
import { UserError } from "../../shared/support/errors.ts";
import { warn } from "../failure.ts";
import type { RemoteConfig } from "../options/remote.ts";
import { addUsersFlags, loadServerConfig } from "../pairing/server-config.ts";

export function register(program: Command): void {
  const command = program
    .command("revoke")
    .description("remove a user on the server, and end their tunnels")
    .argument("<NAME>", "the user, as they were invited");
  addUsersFlags(command).action(run);
}

async function run(name: string, flags: OptionValues): Promise<void> {
  const { removeUser } = await import("../../remote-proxy/users/users-file.ts");
  const { findServers, warnOfOtherUsersFile } = await import("../server/servers.ts");
  const config = loadServerConfig(flags);
  const { users, keyFile } = config;
  const { key } = await removeUser(users, name, warn);
  warnOfOtherUsersFile(await findServers(config), config);
  if (holds(keyFile, key)) {
    throw new UserError(
      `removed ${name} from ${users}, but their key still works, as the server's key file has it too. Put a new one there from "plait keygen", and reload the server`,
    );
  }
  console.log(`Removed ${name} from ${users}. A server that uses this file ends their tunnels within a second.`);
}

/** A key file that we cannot read, such as a service's credential, is no reason to fail. */
function holds(keyFile: RemoteConfig["keyFile"], key: Uint8Array): boolean {
  try {
    return keyFile !== undefined && Buffer.compare(keyFile.read(), key) === 0;
  } catch {
    return false;
  }
}
