import { existsSync } from "node:fs";
import { join } from "node:path";
import type { OptionValues } from "commander";
import { readUsers } from "../../remote-proxy/users/users-file.ts";
import { formatKey, generateKey } from "../../shared/crypto/keys.ts";
import { readTextFile } from "../../shared/support/text-file.ts";
import { usualConfigPath } from "../options/common.ts";
import { editConfig } from "../options/config-file.ts";
import { loadRemoteConfig } from "../options/remote.ts";
import { namedConfigPath } from "../options/sources.ts";
import { SYSTEM_CONFIG } from "../pairing/server-config.ts";
import { sudoHomeWith } from "../sudo.ts";
import { type FileStep, PUBLIC_MODE, SECRET_MODE } from "./plan.ts";

/** As the unit names them. systemd hands the state folder, and what is already in it, to the service's user. */
const SYSTEM_KEY = "/etc/plait/remote.key";
const SYSTEM_STATE = "/var/lib/plait";
const SYSTEM_USERS = join(SYSTEM_STATE, "users.json");

/** The system service's files, begun from what the user has set up so far, so that earlier invites go on working. */
export function systemFiles(flags: OptionValues): FileStep[] {
  adoptSudoHome();
  const { keyFile, users } = loadRemoteConfig(flags);
  const source = namedConfigPath(flags) ?? usualConfigPath("remote");
  const config = editConfig(existsSync(source) ? readTextFile(source, "config file") : "", source, {
    "key-file": SYSTEM_KEY,
    "state-dir": SYSTEM_STATE,
    users: SYSTEM_USERS,
  });
  const files = [
    { write: SYSTEM_CONFIG, text: config, mode: PUBLIC_MODE },
    { write: SYSTEM_KEY, text: `${formatKey(keyFile?.read() ?? generateKey())}\n`, mode: SECRET_MODE },
  ];
  // Users are carried over only the first time: later, the old file would bring back those since revoked.
  if (!existsSync(SYSTEM_CONFIG) && readUsers(users).length > 0) {
    files.push({ write: SYSTEM_USERS, text: readTextFile(users, "users file"), mode: SECRET_MODE });
  }
  // The config goes last, since it marks the rest as done.
  return files.reverse().map((file) => ({ ...file, keep: true }));
}

/** The invites were probably made by the user who ran sudo. */
function adoptSudoHome(): void {
  const home = sudoHomeWith([".config/plait/remote.toml", ".local/state/plait/users.json"]);
  if (home) process.env.HOME = home;
}
