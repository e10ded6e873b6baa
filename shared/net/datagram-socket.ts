/** Node's own datagram sockets, ready at once. Their hosts are IP addresses. */
import type { BindOptions, Socket, SocketOptions } from "node:dgram";
import { isIPv6 } from "node:net";
import { DgramAsPromised, type SocketAsPromised } from "dgram-as-promised";
import { type Binding, boundSocket } from "./binding.ts";
import { AF_INET, AF_INET6, lastError, libc, SOCK_DGRAM } from "./libc.ts";

const IPPROTO_ICMP = 1;
const IPPROTO_ICMPV6 = 58;
const CLOSE_ON_EXEC = 0o2000000;

/** Pinned where that can be done. Throws a system error. */
export function openDatagramSocket(binding: Binding): SocketAsPromised {
  const fd = libc && boundSocket(libc, SOCK_DGRAM, binding);
  const { host, port = 0, reuseAddr, isDualStack } = binding;
  const isV6 = isIPv6(host);
  return bound(isV6 ? 6 : 4, { fd, address: host, port }, { reuseAddr, ipv6Only: isV6 && !isDualStack });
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
  return bound(family, { fd }).socket;
}

function bound(family: 4 | 6, at: BindOptions, options: Partial<SocketOptions> = {}): SocketAsPromised {
  const made = DgramAsPromised.createSocket({
    ...options,
    type: `udp${family}`,
    // Node's own lookup would put off the bind and each send, and queue them uncounted.
    lookup: (host, _options, done) => done(null, host, family),
  });
  let failure: Error | undefined;
  // A later error reports one lost datagram, such as an ICMP message on Windows. The socket goes on.
  made.socket.on("error", (error) => (failure = error)).bind({ ...at, exclusive: true });
  if (!failure) return made;
  made.socket.close();
  throw failure;
}
