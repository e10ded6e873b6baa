import { isIP } from "node:net";
import type { Binding } from "../../../shared/net/binding.ts";
import { rangeOf } from "./addresses.ts";

/** The address from which the system would reach `target` through `device`. Undefined if it would not, or won't say. */
export type SourceTowards = (device: string, target: string) => string | undefined;

const SOURCES_PER_FAMILY = 4;

/**
 * Puts first, in each family, the address that the system itself would use, since only it knows which are deprecated.
 * IPv6 is left out if the system will route only IPv4, as Android does for mobile data while WiFi is up.
 */
export function rankSources(
  sources: Binding[],
  targets: string[],
  sourceTowards: SourceTowards,
): { sources: Binding[]; lacksIpv6Route?: boolean } {
  const [v4, v6] = [4, 6].map((family) => {
    const own = sources.filter(({ host }) => isIP(host) === family);
    const theirs = targets.filter((host) => isIP(host) === family);
    const devices = [...new Set(own.flatMap(({ device }) => device ?? []))];
    const chosen = devices.map((device) => theirs.map((host) => sourceTowards(device, host)).find(Boolean));
    const placeOf = ({ host }: Binding) => (chosen.includes(host) ? 0 : rangeOf(host) === "uniqueLocal" ? 2 : 1);
    const ranked = own.sort((a, b) => placeOf(a) - placeOf(b)).slice(0, SOURCES_PER_FAMILY);
    return { ranked, isWanted: own.length > 0 && theirs.length > 0, isRouted: chosen.some(Boolean) };
  });
  if (v4.isRouted && v6.isWanted && !v6.isRouted) return { sources: v4.ranked, lacksIpv6Route: true };
  return { sources: [...v4.ranked, ...v6.ranked] };
}
