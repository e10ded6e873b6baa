import { existsSync } from "node:fs";
import type { Command, OptionValues } from "commander";
import { UserError } from "../../shared/support/errors.ts";
import { usualConfigPath } from "../options/common.ts";
import { warnOfFaults } from "../options/lenient.ts";
import { loadRemoteConfig, REMOTE_OPTIONS, type RemoteConfig } from "../options/remote.ts";
import { addFlags, namedConfigPath } from "../options/sources.ts";

/** Written by `plait service install remote`, and named in its unit. */
export const SYSTEM_CONFIG = "/etc/plait/remote.toml";

export function addUsersFlags(command: Command): Command {
  return addFlags(command, REMOTE_OPTIONS, ["users", "stateDir"]);
}

/** Where the system service is installed, it is the server that is meant, unless the user names other files. */
export function serverConfigPath(flags: OptionValues): string {
  const { PLAIT_USERS, PLAIT_STATE_DIR } = process.env;
  const named = namedConfigPath(flags) || flags.users || flags.stateDir || PLAIT_USERS || PLAIT_STATE_DIR;
  return named || !existsSync(SYSTEM_CONFIG) ? usualConfigPath("remote") : SYSTEM_CONFIG;
}

/**
 * For the commands that read or edit the users. Editing any file but the server's would report a revocation that had
 * not happened, so a mistake in the config stops them if it concerns that file, or one of the options named `vital`.
 */
export function loadServerConfig(flags: OptionValues, vital: (keyof RemoteConfig)[] = []): RemoteConfig {
  const path = serverConfigPath(flags);
  if (path === SYSTEM_CONFIG && process.getuid?.() !== 0) {
    throw new UserError("the remote proxy is a system service on this machine, so run this with sudo");
  }
  return loadRemoteConfig(flags, path, warnOfFaults(["users", "stateDir", ...vital]));
}
