import { join } from "node:path";
import type { OptionValues } from "commander";
import { DEFAULT_SERVER_LIMITS } from "../../remote-proxy/limits.ts";
import { DEFAULT_PORT, EVERY_ADDRESS } from "../../remote-proxy/options.ts";
import { parseAddressRule } from "../../shared/net/address-rules.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { parseHost, parseHostPort } from "../../shared/support/host-port.ts";
import { parseInteger, parseRate } from "../../shared/support/units.ts";
import { adminOption, HOUSEKEEPING_OPTIONS, KEY_FILE_OPTION, usualConfigPath } from "./common.ts";
import { refuse } from "./config-file.ts";
import { optional, parsePath, repeated, single, toggle, type ValuesOf, withDefault } from "./option.ts";
import { resolveOptions } from "./sources.ts";

const EVERYWHERE = { host: EVERY_ADDRESS, port: DEFAULT_PORT };
const MAX_WORKERS = 64;
const MAX_USER_TUNNELS = 100_000;

export const REMOTE_OPTIONS = {
  listen: withDefault(
    optional("HOST:PORT", "where to take tunnels, over UDP and TCP", (text) => parseHostPort(text, EVERYWHERE)),
    `0.0.0.0 and [::], port ${DEFAULT_PORT}`,
    () => EVERYWHERE,
  ),
  keyFile: KEY_FILE_OPTION,
  users: optional("FILE", 'the users of "plait invite" (default: users.json in the state folder)', parsePath),
  allowPrivate: toggle("let clients reach loopback, private and link-local addresses"),
  allow: repeated("RULE", "open a network or ports, such as 10.0.0.0/8, 25 or 10.1.2.3:22", parseAddressRule),
  deny: repeated("RULE", "close a network or ports, whatever else opens them", parseAddressRule),
  userLimit: optional("RATE", "cap each user's rate in each direction, such as 50mbit", parseUserLimit),
  userTunnels: single(
    "N",
    "how many tunnels one user may have",
    (text) => parseInteger(text, 1, MAX_USER_TUNNELS),
    String(DEFAULT_SERVER_LIMITS.userTunnels),
  ),
  workers: single(
    "N",
    "processes that carry tunnels; above 1, they also use the next N ports",
    (text) => parseInteger(text, 1, MAX_WORKERS),
    "1",
  ),
  advertise: optional("HOST", "where clients reach this machine directly, past a load balancer", parseHost),
  admin: adminOption("/metrics and /healthz", 9478),
  ...HOUSEKEEPING_OPTIONS,
  logDestinations: toggle("name in the log the hosts that clients connect to"),
};

export type RemoteConfig = ValuesOf<typeof REMOTE_OPTIONS> & { users: string };

export function loadRemoteConfig(
  flags: OptionValues,
  usualPath = usualConfigPath("remote"),
  onFault = refuse,
): RemoteConfig {
  const config = resolveOptions(REMOTE_OPTIONS, flags, usualPath, process.env, onFault);
  return { ...config, users: config.users ?? join(config.stateDir, "users.json") };
}

function parseUserLimit(text: string): number {
  const bytesPerSecond = parseRate(text);
  if (bytesPerSecond < 1) throw new UsageError("that would stop all traffic. For no limit, leave it out");
  return bytesPerSecond;
}
