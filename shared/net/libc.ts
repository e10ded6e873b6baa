/** The Linux socket calls that Node lacks, through koffi. Elsewhere, or without koffi, `libc` is undefined. */
import { createRequire } from "node:module";
import { endianness } from "node:os";
import { getSystemErrorName } from "node:util";
import ipaddr from "ipaddr.js";
import type { Endpoint } from "../wire/endpoint.ts";

export const AF_INET = 2;
export const AF_INET6 = 10;
export const SOCK_STREAM = 1;
export const SOCK_DGRAM = 2;
/** For a socket or a timer. */
export const NONBLOCK_CLOEXEC = 0o4000 | 0o2000000;
const INTERFACE_NAME_BYTES = 16;
export const CLOCK_REALTIME = 0;
export const CLOCK_MONOTONIC = 1;

/** A level and a name, as in the kernel's generic headers. */
export type SocketOption = readonly [level: number, name: number];
export const SO_REUSEADDR: SocketOption = [1, 2];
export const SO_ERROR: SocketOption = [1, 4];
export const SO_SNDBUF: SocketOption = [1, 7];
export const SO_RCVBUF: SocketOption = [1, 8];
export const SO_LINGER: SocketOption = [1, 13];
export const SO_BINDTODEVICE: SocketOption = [1, 25];
export const SO_SNDBUFFORCE: SocketOption = [1, 32];
export const SO_RCVBUFFORCE: SocketOption = [1, 33];
/** The form whose times are two `long`s on every processor. */
export const SO_TIMESTAMPNS: SocketOption = [1, 35];
export const SO_MARK: SocketOption = [1, 36];
export const IP_MTU_DISCOVER: SocketOption = [0, 10];
export const IP_UNICAST_IF: SocketOption = [0, 50];
export const IPV6_MTU_DISCOVER: SocketOption = [41, 23];
export const IPV6_V6ONLY: SocketOption = [41, 26];
export const IPV6_UNICAST_IF: SocketOption = [41, 76];
export const TCP_MAXSEG: SocketOption = [6, 2];
export const TCP_NOTSENT_LOWAT: SocketOption = [6, 25];
export const UDP_SEGMENT: SocketOption = [17, 103];
export const UDP_GRO: SocketOption = [17, 104];

/** The part of koffi that is used here. It is optional, so the build cannot rely on its own types. */
interface Koffi {
  load(path: null): { func<Signature>(prototype: string): Signature };
  struct(name: string, members: Record<string, string>): unknown;
  sizeof(type: string): number;
  offsetof(type: string, member: string): number;
  errno(): number;
  address(bytes: Uint8Array): bigint;
  node: { poll(fd: number, onReadable: (status: number) => void): Poll };
}

interface Poll {
  start(onReadable: (status: number) => void): void;
  stop(): void;
  close(): void;
}

type Bytes = ArrayBufferView;

/** Undefined with another C library, such as Android's or musl. */
function bindGlibc(library: ReturnType<Koffi["load"]>) {
  try {
    return {
      trim: library.func<(keptBytes: number) => number>("int malloc_trim(size_t)"),
      mallopt: library.func<(parameter: number, value: number) => number>("int mallopt(int, int)"),
    };
  } catch {
    return undefined;
  }
}

function bindCalls(koffi: Koffi) {
  const library = koffi.load(null);
  koffi.struct("plait_iovec", { base: "void *", length: "size_t" });
  koffi.struct("plait_segment", { length: "size_t", level: "int", type: "int", bytes: "uint16_t" });
  koffi.struct("plait_msghdr", {
    address: "void *",
    addressLength: "uint32_t",
    data: "plait_iovec *",
    dataCount: "size_t",
    control: "plait_segment *",
    controlLength: "size_t",
    flags: "int",
  });
  const controlLength = koffi.sizeof("plait_segment");
  const segmentLength = koffi.offsetof("plait_segment", "bytes") + 2;
  const sendmsg = library.func<(fd: number, message: object, flags: number) => number>(
    "long sendmsg(int, plait_msghdr *, int)",
  );
  type Addressing = (fd: number, address: Bytes, length: number) => number;
  return {
    errno: koffi.errno,
    glibc: bindGlibc(library),
    /** Keep the result: koffi stops watching when it is collected. */
    onReadable: (fd: number, listener: (status: number) => void) => koffi.node.poll(fd, listener),
    wordBytes: koffi.sizeof("size_t"),
    addressOf: (buffer: ArrayBufferLike) => koffi.address(new Uint8Array(buffer)),
    readClock: library.func<(clock: number, into: Bytes) => number>("int clock_gettime(int, void *)"),
    createTimer: library.func<(clock: number, flags: number) => number>("int timerfd_create(int, int)"),
    setTimer: library.func<(fd: number, flags: 0, setting: Bytes, old: null) => number>(
      "int timerfd_settime(int, int, void *, void *)",
    ),
    recvmmsg: library.func<(fd: number, headers: Bytes, count: number, flags: 0, timeout: null) => number>(
      "int recvmmsg(int, void *, unsigned int, int, void *)",
    ),
    socket: library.func<(family: number, type: number, protocol: number) => number>("int socket(int, int, int)"),
    close: library.func<(fd: number) => number>("int close(int)"),
    bind: library.func<Addressing>("int bind(int, void *, uint32_t)"),
    connect: library.func<Addressing>("int connect(int, void *, uint32_t)"),
    getsockname: library.func<(fd: number, address: Bytes, length: Bytes) => number>(
      "int getsockname(int, void *, void *)",
    ),
    read: library.func<(fd: number, into: Bytes, length: number) => number>("long read(int, void *, size_t)"),
    write: library.func<(fd: number, data: Bytes, length: number) => number>("long write(int, void *, size_t)"),
    ioctl: library.func<(fd: number, request: number, argument: Bytes) => number>(
      "int ioctl(int, unsigned long, void *)",
    ),
    interfaceIndex: library.func<(name: string) => number>("unsigned int if_nametoindex(const char *)"),
    interfaceName: library.func<(index: number, room: Bytes) => string | null>(
      "const char *if_indextoname(unsigned int, void *)",
    ),
    setsockopt: library.func<(fd: number, level: number, name: number, value: Bytes, length: number) => number>(
      "int setsockopt(int, int, int, void *, uint32_t)",
    ),
    getsockopt: library.func<(fd: number, level: number, name: number, value: Bytes, length: Bytes) => number>(
      "int getsockopt(int, int, int, void *, void *)",
    ),
    sendto: library.func<(fd: number, data: Bytes, length: number, flags: 0, to: Bytes, toLength: number) => number>(
      "long sendto(int, void *, size_t, int, void *, uint32_t)",
    ),
    /** One call that the kernel, or the network card, cuts into datagrams of `segmentBytes` (UDP GSO). */
    sendSegments(fd: number, data: Uint8Array, segmentBytes: number, address: Uint8Array): number {
      const message = {
        address,
        addressLength: address.length,
        data: { base: data, length: data.length },
        dataCount: 1,
        control: { length: segmentLength, level: UDP_SEGMENT[0], type: UDP_SEGMENT[1], bytes: segmentBytes },
        controlLength,
        flags: 0,
      };
      return sendmsg(fd, message, 0);
    },
  };
}

export type Libc = ReturnType<typeof bindCalls>;

export const isLinux = process.platform === "linux" || process.platform === "android";

function load(): Libc | undefined {
  try {
    return isLinux ? bindCalls(createRequire(import.meta.url)("koffi")) : undefined;
  } catch {
    return undefined;
  }
}

export const libc = load();

/** False if the kernel refuses. */
export function setOption(fd: number, [level, name]: SocketOption, value: number | Bytes): boolean {
  const bytes = typeof value === "number" ? Int32Array.of(value) : value;
  return libc?.setsockopt(fd, level, name, bytes, bytes.byteLength) === 0;
}

export function getOption(fd: number, [level, name]: SocketOption): number | undefined {
  const value = new Int32Array(1);
  return libc?.getsockopt(fd, level, name, value, Uint32Array.of(value.byteLength)) === 0 ? value[0] : undefined;
}

/** The last call's failure, shaped like Node's own system errors. */
export function lastError(calls: Libc, syscall: string): Error {
  const errno = -calls.errno();
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`${syscall} ${code}`), { code, errno, syscall });
}

let socketMark = 0;

/** Marks each socket that is made here afterwards, for routing rules and the firewall. It takes CAP_NET_ADMIN. */
export function markSockets(mark: number): void {
  socketMark = mark;
}

/** Makes a non-blocking socket and has `prepare` set it up. If that throws, the socket is closed. */
export function makeSocket(
  calls: Libc,
  family: number,
  type: number,
  prepare: (fd: number) => void,
  protocol = 0,
): number {
  const fd = calls.socket(family, type | NONBLOCK_CLOEXEC, protocol);
  if (fd < 0) throw lastError(calls, "socket");
  if (socketMark !== 0) setOption(fd, SO_MARK, socketMark);
  try {
    prepare(fd);
  } catch (error) {
    calls.close(fd);
    throw error;
  }
  return fd;
}

export const LITTLE_ENDIAN = endianness() === "LE";

/** A `sockaddr_in` or `sockaddr_in6`. */
export function socketAddress(host: string, port: number): Uint8Array {
  const [address, zone] = host.split("%");
  const bytes = ipaddr.parse(address).toByteArray();
  const isV4 = bytes.length === 4;
  const view = new DataView(new ArrayBuffer(isV4 ? 16 : 28));
  view.setUint16(0, isV4 ? AF_INET : AF_INET6, LITTLE_ENDIAN);
  view.setUint16(2, port);
  if (zone) view.setUint32(24, libc?.interfaceIndex(zone) || Number(zone), LITTLE_ENDIAN);
  const result = new Uint8Array(view.buffer);
  result.set(bytes, isV4 ? 4 : 8);
  return result;
}

/** Reads a `sockaddr_in` or `sockaddr_in6`. */
export function endpointAt(view: DataView, at: number): Endpoint {
  const port = view.getUint16(at + 2);
  if (view.getUint16(at, LITTLE_ENDIAN) === AF_INET) {
    return { host: new Uint8Array(view.buffer, at + 4, 4).join("."), port };
  }
  const zone = view.getUint32(at + 24, LITTLE_ENDIAN);
  const host = ipaddr.fromByteArray([...new Uint8Array(view.buffer, at + 8, 16)]).toString();
  return { host: zone === 0 ? host : `${host}%${zoneName(zone)}`, port };
}

/** As Node spells it, since hosts are compared as text. */
function zoneName(index: number): string {
  return libc?.interfaceName(index, new Uint8Array(INTERFACE_NAME_BYTES)) ?? String(index);
}

/** The address that a socket is bound to. */
export function localAddressOf(calls: Libc, fd: number): Endpoint {
  const address = new DataView(new ArrayBuffer(28));
  if (calls.getsockname(fd, address, Uint32Array.of(address.byteLength)) < 0) throw lastError(calls, "getsockname");
  return endpointAt(address, 0);
}
