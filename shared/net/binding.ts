import { isIPv6 } from "node:net";
import { errorCode } from "../support/errors.ts";
import {
  AF_INET,
  AF_INET6,
  IP_UNICAST_IF,
  IPV6_UNICAST_IF,
  IPV6_V6ONLY,
  type Libc,
  lastError,
  libc,
  localAddressOf,
  makeSocket,
  SO_BINDTODEVICE,
  SO_MARK,
  SO_REUSEADDR,
  SOCK_DGRAM,
  setOption,
  socketAddress,
  TCP_MAXSEG,
} from "./libc.ts";
import { wildcardFor } from "./wildcard.ts";

const DISCARD_PORT = 9;

/** A socket's own end. */
export interface Binding {
  /** An IP address, or the wildcard `0.0.0.0` or `::`. */
  host: string;
  /** Only with this does an IPv6 socket carry IPv4. */
  isDualStack?: boolean;
  /** The default is a free one. */
  port?: number;
  /** The interface to leave through, whatever the routing table prefers. Ignored without `libc`. */
  device?: string;
  /** Called if the system does not allow that. Unless it throws, the socket goes on with only its address. */
  onPinRefused?(error: Error): void;
  /** Lets sockets for single addresses share the port with a wildcard one. All of them need it. */
  reuseAddr?: boolean;
  /** It faces apps or their targets, so it gets no mark and none of a tunnel's tuning. */
  forApps?: boolean;
  /** For TCP: the largest segment, in both directions. Ignored without `libc`. */
  segmentBytes?: number;
}

/** A descriptor that is bound and pinned, for Node to adopt. */
export function boundSocket(calls: Libc, type: number, binding: Binding): number {
  const { host, port = 0, device, reuseAddr, segmentBytes, forApps, isDualStack } = binding;
  const isV6 = isIPv6(host);
  return makeSocket(calls, isV6 ? AF_INET6 : AF_INET, type, (fd) => {
    if (isV6) setOption(fd, IPV6_V6ONLY, isDualStack ? 0 : 1);
    if (forApps) setOption(fd, SO_MARK, 0);
    if (reuseAddr) setOption(fd, SO_REUSEADDR, 1);
    if (segmentBytes) setOption(fd, TCP_MAXSEG, segmentBytes);
    const refusal = device === undefined ? undefined : pin(calls, fd, device, type === SOCK_DGRAM, isV6);
    if (refusal) binding.onPinRefused?.(refusal);
    const address = socketAddress(host, port);
    if (calls.bind(fd, address, address.length) < 0) throw lastError(calls, "bind");
  });
}

/**
 * The address from which the kernel would reach `target` through `device`. Undefined if it has no such route, and
 * without `libc`. Connecting a UDP socket sends nothing.
 */
export function sourceTowards(device: string, target: string): string | undefined {
  if (!libc) return undefined;
  let fd: number | undefined;
  try {
    fd = boundSocket(libc, SOCK_DGRAM, { host: wildcardFor(target), device });
    const address = socketAddress(target, DISCARD_PORT);
    return libc.connect(fd, address, address.length) < 0 ? undefined : localAddressOf(libc, fd).host.split("%")[0];
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) libc.close(fd);
  }
}

/** Binding to an address is not enough on Linux, which would still send through the default route. */
function pin(calls: Libc, fd: number, device: string, isDatagram: boolean, isV6: boolean): Error | undefined {
  if (setOption(fd, SO_BINDTODEVICE, Buffer.from(device))) return undefined;
  const error = lastError(calls, "setsockopt");
  if (errorCode(error) === "ENODEV") throw error;
  // Before Linux 5.7 only this option is open to everyone. It takes network byte order, and TCP ignores it.
  const index = Buffer.alloc(4);
  index.writeUInt32BE(isDatagram ? calls.interfaceIndex(device) : 0);
  return index.some(Boolean) && setOption(fd, isV6 ? IPV6_UNICAST_IF : IP_UNICAST_IF, index) ? undefined : error;
}
