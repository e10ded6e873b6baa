import { existsSync } from "node:fs";
import { basename, extname } from "node:path";
import { formatKey } from "../../shared/crypto/keys.ts";
import { UserError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { readTextFile, writeFileAtomic } from "../../shared/support/text-file.ts";
import { editConfig } from "../options/config-file.ts";
import { LOCAL_OPTIONS } from "../options/local.ts";
import { resolveOptions } from "../options/sources.ts";
import type { Invite } from "./invite-link.ts";

/** The server and key that a config has now, if it has both. */
export function pairingIn(configPath: string): Invite | undefined {
  const { remote, keyFile } = resolveOptions(LOCAL_OPTIONS, {}, configPath, {}, () => {});
  try {
    return keyFile && remote.length > 0 ? { server: remote[0], key: keyFile.read() } : undefined;
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/**
 * Points a config at the invite's server, and keeps its other settings. The key goes in a file beside it, so that
 * the config can be shown to anyone. Returns where an earlier key was kept, if there was one.
 */
export function saveInvite({ server, key }: Invite, configPath: string): string | undefined {
  const keyPath = `${configPath.slice(0, configPath.length - extname(configPath).length)}.key`;
  const keyText = `${formatKey(key)}\n`;
  const config = editConfig(existsSync(configPath) ? readTextFile(configPath, "config file") : "", configPath, {
    remote: formatHostPort(server),
    "key-file": basename(keyPath),
  });
  const earlierKey = existsSync(keyPath) ? readTextFile(keyPath, "key file") : keyText;
  const keptAt = earlierKey === keyText ? undefined : `${keyPath}.previous`;
  if (keptAt) writeFileAtomic(keptAt, earlierKey);
  writeFileAtomic(keyPath, keyText);
  writeFileAtomic(configPath, config);
  return keptAt;
}
