import { LITTLE_ENDIAN, type Libc, lastError, libc, makeSocket, SOCK_DGRAM } from "../../../shared/net/libc.ts";

const AF_NETLINK = 16;
/** RTMGRP_LINK, RTMGRP_IPV4_IFADDR, RTMGRP_IPV4_ROUTE, RTMGRP_IPV6_IFADDR and RTMGRP_IPV6_ROUTE. */
const GROUPS = 0x1 | 0x10 | 0x40 | 0x100 | 0x400;
/** One change comes as several messages, and the route follows the address. */
const SETTLE_MS = 50;
const POLL_MS = 1000;

/**
 * Calls `listener` when the interfaces may have changed, until the returned function is called. Linux tells us, so no
 * timer runs in between. Elsewhere, and on Android, which denies apps the socket, it is called every second.
 */
export function watchInterfaces(listener: () => void): () => void {
  try {
    if (libc) return listenToKernel(libc, listener);
  } catch {
    // Polling does the same, a little later.
  }
  const timer = setInterval(listener, POLL_MS);
  return () => clearInterval(timer);
}

function listenToKernel(calls: Libc, listener: () => void): () => void {
  const fd = makeSocket(calls, AF_NETLINK, SOCK_DGRAM, (fd) => {
    const address = new DataView(new ArrayBuffer(12));
    address.setUint16(0, AF_NETLINK, LITTLE_ENDIAN);
    address.setUint32(8, GROUPS, LITTLE_ENDIAN);
    if (calls.bind(fd, address, address.byteLength) < 0) throw lastError(calls, "bind");
  });
  const discarded = new Uint8Array(1);
  let settling: NodeJS.Timeout | undefined;
  let poll = calls.onReadable(fd, onMessages);

  function onMessages(): void {
    while (calls.read(fd, discarded, discarded.length) >= 0);
    // When the socket overflows, which counts as an error, libuv stops watching it.
    poll.close();
    settling = setTimeout(() => {
      settling = undefined;
      poll = calls.onReadable(fd, onMessages);
      listener();
    }, SETTLE_MS);
  }

  return () => {
    if (settling) clearTimeout(settling);
    else poll.close();
    calls.close(fd);
  };
}
