import { isIPv6 } from "node:net";

export const WILDCARDS = ["::", "0.0.0.0"];

export function isWildcard(host: string): boolean {
  return WILDCARDS.includes(host);
}

export function wildcardFor(host: string): string {
  return WILDCARDS[isIPv6(host) ? 0 : 1];
}
