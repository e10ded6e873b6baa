import { libc } from "../../../shared/net/libc.ts";
import { watchNetlink } from "../../../shared/net/netlink.ts";

/** NETLINK_ROUTE: RTMGRP_LINK, RTMGRP_IPV4_IFADDR, RTMGRP_IPV4_ROUTE, RTMGRP_IPV6_IFADDR and RTMGRP_IPV6_ROUTE. */
const INTERFACES = { protocol: 0, groups: 0x1 | 0x10 | 0x40 | 0x100 | 0x400 };
const POLL_MS = 1000;

/**
 * Calls `listener` when the interfaces may have changed, until the returned function is called. Linux tells us, so no
 * timer runs in between. Elsewhere, and on Android, which denies apps the socket, it is called every second.
 */
export function watchInterfaces(listener: () => void): () => void {
  try {
    if (libc) return watchNetlink(libc, INTERFACES, listener);
  } catch {
    // Polling does the same, a little later.
  }
  const timer = setInterval(listener, POLL_MS);
  return () => clearInterval(timer);
}
