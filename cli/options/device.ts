import { requireLinux } from "../../local-proxy/device/system/platform.ts";
import type { DeviceOptions } from "../../local-proxy/device/system/takeover.ts";
import type { PathSpec } from "../../local-proxy/uplink/links/path-spec.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { repeated, toggle, type ValuesOf } from "./option.ts";

export const DEVICE_OPTIONS = {
  device: toggle("bond all of this machine's traffic; needs Linux and sudo"),
  lan: repeated("INTERFACE", "with --device: bond the machines behind this interface too", parseInterface),
  killSwitch: toggle('with --device: let nothing around the tunnel, even after a crash, until "plait device off"'),
};

/** Undefined without `--device`. */
export function deviceOf(
  config: ValuesOf<typeof DEVICE_OPTIONS> & { path: PathSpec[]; whenDown: string },
): DeviceOptions | undefined {
  const { device, killSwitch } = config;
  const lan = [...new Set(config.lan)];
  if (!device && lan.length === 0 && !killSwitch) return undefined;
  requireLinux();
  if (!device) throw new UsageError(`${killSwitch ? "--kill-switch" : "--lan"} needs --device`);
  const link = config.path.find(({ name }) => lan.includes(name));
  if (link) throw new UsageError(`${link.name} cannot be both a --path and a --lan`);
  if (killSwitch && config.whenDown === "direct") {
    throw new UsageError(
      "--when-down direct sends everything around the tunnel, which --kill-switch forbids. Choose one",
    );
  }
  return { lan, killSwitch };
}

/** Narrower than what Linux allows, since the name is written into firewall rules. */
function parseInterface(text: string): string {
  if (/^\w[\w.-]{0,14}$/.test(text) && text !== "lo") return text;
  throw new UsageError(`"${text}" is not the name of a network interface, such as eth0`);
}
