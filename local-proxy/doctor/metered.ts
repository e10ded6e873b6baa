import { execFile } from "node:child_process";
import { promisify } from "node:util";
import type { Link } from "../uplink/links/link.ts";
import { roleOf } from "../uplink/links/path-spec.ts";

/** A modem's DEVICE is its control port, such as cdc-wdm0. IP-IFACE is the interface that carries the packets. */
const NMCLI_ARGUMENTS = ["--terse", "--fields", "GENERAL.IP-IFACE,GENERAL.METERED", "device", "show"];
const PATIENCE_MS = 3000;

/** The interfaces that NetworkManager knows or guesses to be metered. None where it is missing, or does not answer. */
export async function meteredInterfaces(): Promise<string[]> {
  if (process.platform !== "linux") return [];
  try {
    const options = { env: { ...process.env, LC_ALL: "C" }, timeout: PATIENCE_MS };
    const { stdout } = await promisify(execFile)("nmcli", NMCLI_ARGUMENTS, options);
    return [...stdout.matchAll(/^GENERAL\.IP-IFACE:(.+)\nGENERAL\.METERED:yes/gm)].map(([, name]) => name);
  } catch {
    return [];
  }
}

/** Whether the link is metered, and the user has done nothing yet to spare it. */
export function isUnspared({ config, plan }: Link, metered: readonly string[]): boolean {
  const isMetered = plan.sources.some(({ device }) => device !== undefined && metered.includes(device));
  return isMetered && roleOf(config) === "normal" && !config.metered;
}
