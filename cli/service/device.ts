import { existsSync } from "node:fs";
import type { OptionValues } from "commander";
import { formatKey } from "../../shared/crypto/keys.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { readTextFile } from "../../shared/support/text-file.ts";
import { editConfig } from "../options/config-file.ts";
import { deviceOf } from "../options/device.ts";
import { LOCAL_OPTIONS, localConfigPath, requireServer } from "../options/local.ts";
import { namedConfigPath, resolveOptions } from "../options/sources.ts";
import { type FileStep, PUBLIC_MODE, SECRET_MODE } from "./plan.ts";
import type { SystemUnit } from "./systemd.ts";

/** As the unit names them. */
const CONFIG = "/etc/plait/local.toml";
const KEY = "/etc/plait/local.key";
const STATE = "/var/lib/plait-device";

export function deviceUnit(flags: OptionValues): SystemUnit {
  return {
    name: "plait-device.service",
    files: () => (existsSync(CONFIG) && existsSync(KEY) ? [] : deviceFiles(flags)),
    started: [
      `This machine is bonded, and will be from each boot. The options are in ${CONFIG}.`,
      "See its links with: plait status",
      "See its log with: journalctl -u plait-device",
    ],
    kept: `The config and key are kept in /etc/plait. If a kill switch was on, lift it with: sudo plait device off`,
  };
}

/** Copies of the user's config and key: a service that may change the network must not obey a file of the user's. */
function deviceFiles(flags: OptionValues): FileStep[] {
  const source = namedConfigPath(flags) ?? localConfigPath(flags);
  const config = resolveOptions(LOCAL_OPTIONS, flags, source, {});
  const { key } = requireServer(config);
  deviceOf(config);
  if (config.socksPasswordFile) {
    throw new UsageError(
      `the system service cannot read ${config.socksPasswordFile.file}. Give it a --config with no SOCKS password`,
    );
  }
  const text = editConfig(readTextFile(source, "config file"), source, { "key-file": KEY, "state-dir": STATE });
  return [
    { write: KEY, text: `${formatKey(key)}\n`, mode: SECRET_MODE, keep: true },
    { write: CONFIG, text, mode: PUBLIC_MODE, keep: true },
  ];
}
