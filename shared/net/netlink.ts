import { LITTLE_ENDIAN, type Libc, lastError, makeSocket, SOCK_DGRAM } from "./libc.ts";

const AF_NETLINK = 16;
/** One change comes as several messages. */
const SETTLE_MS = 50;

/** What the kernel is to tell of: see netlink(7). `groups` is a bit mask. */
export interface NetlinkTopic {
  protocol: number;
  groups: number;
}

/** Calls `listener` after each burst of the kernel's messages, until the returned function is called. Throws a system error. */
export function watchNetlink(calls: Libc, { protocol, groups }: NetlinkTopic, listener: () => void): () => void {
  const subscribe = (fd: number): void => {
    const address = new DataView(new ArrayBuffer(12));
    address.setUint16(0, AF_NETLINK, LITTLE_ENDIAN);
    address.setUint32(8, groups, LITTLE_ENDIAN);
    if (calls.bind(fd, address, address.byteLength) < 0) throw lastError(calls, "bind");
  };
  const fd = makeSocket(calls, AF_NETLINK, SOCK_DGRAM, subscribe, protocol);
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
