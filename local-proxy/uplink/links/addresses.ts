import ipaddr from "ipaddr.js";

export function isLoopback(host: string): boolean {
  return rangeOf(host) === "loopback";
}

/** Such as `unicast`, `private` or `linkLocal`. */
export function rangeOf(host: string): string {
  return ipaddr.parse(host.split("%")[0]).range();
}

/** As the system writes an address, so that the two compare equal. */
export function canonical(host: string): string {
  return host.includes("%") ? host : ipaddr.process(host).toString();
}
