/** Node's own datagram sockets, ready at once, for traffic that is not the tunnel's. Their hosts are IP addresses. */
import { type BindOptions, createSocket, type Socket } from "node:dgram";
import { isIPv6 } from "node:net";
import { type Binding, boundSocket } from "./binding.ts";
import { AF_INET, AF_INET6, lastError, libc, SOCK_DGRAM } from "./libc.ts";

const IPPROTO_ICMP = 1;
const IPPROTO_ICMPV6 = 58;
const CLOSE_ON_EXEC = 0o2000000;

/** Pinned where that can be done. Throws a system error. */
export function openDatagramSocket(binding: Binding): Socket {
  const fd = libc && boundSocket(libc, SOCK_DGRAM, binding);
  return bound(isIPv6(binding.host) ? 6 : 4, { fd, address: binding.host, port: binding.port ?? 0 });
}

/**
 * Linux's unprivileged ICMP socket: see icmp(7). It sends only echo requests, fills in their identifier and checksum,
 * and receives only their replies. Throws a system error, which is EACCES outside `net.ipv4.ping_group_range`.
 */
export function openPingSocket(family: 4 | 6): Socket {
  if (!libc) throw Object.assign(new Error("there are no ping sockets here"), { code: "ENOSYS" });
  const [domain, protocol] = family === 6 ? [AF_INET6, IPPROTO_ICMPV6] : [AF_INET, IPPROTO_ICMP];
  const fd = libc.socket(domain, SOCK_DGRAM | CLOSE_ON_EXEC, protocol);
  if (fd < 0) throw lastError(libc, "socket");
  return bound(family, { fd });
}

function bound(family: 4 | 6, options: BindOptions): Socket {
  // Node's own lookup would put off the bind and each send.
  const socket = createSocket({ type: `udp${family}`, lookup: (host, _options, done) => done(null, host, family) });
  let failure: Error | undefined;
  // A later error reports one lost datagram, and the socket goes on.
  socket.on("error", (error) => (failure = error)).bind({ ...options, exclusive: true });
  if (!failure) return socket;
  socket.close();
  throw failure;
}
