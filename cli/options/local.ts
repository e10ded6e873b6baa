import { existsSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import type { OptionValues } from "commander";
import { parseForward } from "../../local-proxy/doors/forward-spec.ts";
import { checkPathSpecs, type PathSpec, parsePathSpec } from "../../local-proxy/uplink/links/path-spec.ts";
import { DEFAULT_PORT } from "../../remote-proxy/options.ts";
import { CONGESTION_NAMES } from "../../shared/congestion/registry.ts";
import { SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { inContext, UsageError } from "../../shared/support/errors.ts";
import { parseHostPort } from "../../shared/support/host-port.ts";
import { parseFec, parseProtect, parseReceiveWindow } from "../../shared/transport/parse-settings.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../shared/wire/settings.ts";
import { sudoHomeWith } from "../sudo.ts";
import {
  adminOption,
  HOUSEKEEPING_OPTIONS,
  KEY_FILE_OPTION,
  LOOPBACK,
  parseServer,
  usualConfigPath,
} from "./common.ts";
import { DEVICE_OPTIONS } from "./device.ts";
import { type Option, oneOf, optional, repeated, secret, single, toggle, type ValuesOf } from "./option.ts";
import { checkPathEntry } from "./path-mistakes.ts";
import { ROUTING_OPTIONS } from "./routing.ts";
import { resolveOptions } from "./sources.ts";

const CONFIG_UNDER_HOME = ".config/plait/local.toml";
const SOCKS = { host: LOOPBACK, port: 1080 };
/** RFC 1929 gives the user and the password one length byte each. */
const MAX_CREDENTIAL_BYTES = 255;

export const LOCAL_OPTIONS = {
  remote: repeated(
    "HOST:PORT",
    `the server, on port ${DEFAULT_PORT} if none is given; any others are for failover`,
    (text) => parseServer(text),
  ),
  keyFile: KEY_FILE_OPTION,
  socks: single(
    "HOST:PORT",
    "where apps connect, with SOCKS5, SOCKS4a or HTTP",
    (text) => parseHostPort(text, SOCKS),
    `${SOCKS.host}:${SOCKS.port}`,
  ),
  path: pathOption(),
  excludePath: repeated(
    "PATTERN",
    "an interface to leave out when no --path is given; * and ? are wildcards",
    parsePattern,
  ),
  scheduler: single("NAME", SCHEDULER_NAMES.join(", "), oneOf(SCHEDULER_NAMES), DEFAULT_SETTINGS.scheduler),
  fec: single(
    "auto|off|N",
    "how much repair to send; N is one in every N packets",
    parseFec,
    `${DEFAULT_SETTINGS.fec}`,
  ),
  protect: single(
    "auto|off|always",
    "when to copy a call's packets onto another link",
    parseProtect,
    DEFAULT_SETTINGS.protect,
  ),
  congestion: single("NAME", CONGESTION_NAMES.join(", "), oneOf(CONGESTION_NAMES), DEFAULT_SETTINGS.congestion),
  receiveWindow: single(
    "auto|SIZE",
    "a fixed receive window for the tunnel, such as 256KiB",
    parseReceiveWindow,
    "auto",
  ),
  fastOpen: toggle("answer apps at once, which saves a round trip but loses exact error codes"),
  forward: repeated("[HOST:]PORT:TARGET:PORT", "carry a local TCP port to one target", (text) =>
    parseForward(text, "tcp"),
  ),
  forwardUdp: repeated("[HOST:]PORT:TARGET:PORT", "the same for UDP", (text) => parseForward(text, "udp")),
  ...DEVICE_OPTIONS,
  ...ROUTING_OPTIONS,
  socksUser: optional("NAME", "ask apps for this user name and a password", parseCredential),
  socksPasswordFile: secret("their password", "PLAIT_SOCKS_PASSWORD", parseCredential),
  openProxy: toggle("allow listening beyond loopback with no password"),
  admin: adminOption("the dashboard, /metrics and /healthz", 9477),
  ...HOUSEKEEPING_OPTIONS,
};

export type LocalConfig = ValuesOf<typeof LOCAL_OPTIONS>;

/** Options that the command has no flag for still come from the environment and the file. */
export function loadLocalConfig(flags: OptionValues): LocalConfig {
  return resolveOptions(LOCAL_OPTIONS, flags, localConfigPath(flags));
}

/** `--device` is run with sudo, by a user who has joined a server as themselves. A config of root's own comes first. */
export function localConfigPath(flags: OptionValues): string {
  const usual = usualConfigPath("local");
  const home = flags.device && !existsSync(usual) ? sudoHomeWith([CONFIG_UNDER_HOME]) : undefined;
  return home ? join(home, CONFIG_UNDER_HOME) : usual;
}

export function requireServer({ remote, keyFile }: Pick<LocalConfig, "remote" | "keyFile">): {
  remotes: Endpoint[];
  key: Uint8Array;
} {
  if (remote.length === 0) throw new UsageError('no server is set. Run "plait join", or give --remote HOST:PORT');
  if (!keyFile) throw new UsageError('no key is set. Run "plait join", or give --key-file FILE or PLAIT_KEY');
  return { remotes: remote, key: keyFile.read() };
}

export function settingsOf({ scheduler, congestion, fec, protect, receiveWindow }: LocalConfig): Settings {
  return { scheduler, congestion, fec, protect, receiveWindowBytes: receiveWindow };
}

export function credentialsOf({
  socksUser,
  socksPasswordFile,
}: LocalConfig): { user: string; password: string } | undefined {
  if (socksUser && socksPasswordFile) return { user: socksUser, password: socksPasswordFile.read() };
  if (socksUser)
    throw new UsageError("--socks-user needs a password, from --socks-password-file or PLAIT_SOCKS_PASSWORD");
  if (socksPasswordFile) throw new UsageError("a SOCKS password is set, so give --socks-user NAME too");
  return undefined;
}

function pathOption(): Option<PathSpec[]> {
  const help =
    "a link to use, instead of every usable one; add ,overflow ,backup ,tcp ,udp ,limit=20mbit or ,quota=10GB/month@14";
  const option = repeated("INTERFACE|ADDRESS", help, parsePathSpec);
  return {
    ...option,
    read(values) {
      for (const [index, { text, where }] of values.entries()) {
        inContext(where, () => checkPathEntry(text.trim(), values[index - 1]?.text));
      }
      const specs = option.read(values);
      if (values.length > 0) inContext(values[0].where, () => checkPathSpecs(specs));
      return specs;
    },
  };
}

function parsePattern(text: string): string {
  if (text.includes(",")) throw new UsageError(`"${text}" has a comma. Give each pattern an --exclude-path of its own`);
  if (isIP(text)) throw new UsageError(`"${text}" is an address. Give the interface's name, such as eth1 or 'vpn*'`);
  return text;
}

function parseCredential(text: string): string {
  const value = text.trim();
  if (value === "" || value.includes("\n") || Buffer.byteLength(value) > MAX_CREDENTIAL_BYTES) {
    throw new UsageError(`it must be one line of 1 to ${MAX_CREDENTIAL_BYTES} bytes`);
  }
  return value;
}
