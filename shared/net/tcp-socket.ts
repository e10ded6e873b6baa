/** What plait needs of a TCP socket beyond Node's own interface. */
import { connect, Socket, type TcpNetConnectOpts } from "node:net";
import { constants } from "node:os";
import type { Endpoint } from "../wire/endpoint.ts";
import { type Binding, boundSocket } from "./binding.ts";
import {
  getOption,
  lastError,
  libc,
  SO_ERROR,
  SO_LINGER,
  SOCK_STREAM,
  type SocketOption,
  setOption,
  socketAddress,
} from "./libc.ts";

const NOTHING = Buffer.alloc(0);

/** Starts a connection to an IP address. It may be written to at once. Throws a system error. */
export function dialTcp(binding: Binding, { host, port }: Endpoint): Socket {
  if (!libc) return connect({ host, port, localAddress: binding.host });
  const fd = boundSocket(libc, SOCK_STREAM, binding);
  const address = socketAddress(host, port);
  if (libc.connect(fd, address, address.length) < 0 && libc.errno() !== constants.errno.EINPROGRESS) {
    const error = lastError(libc, "connect");
    libc.close(fd);
    throw error;
  }
  return new Socket({ fd, readable: true, writable: true });
}

const sharedReadBuffer = Buffer.allocUnsafeSlow(32 << 10);

/**
 * Connects a socket whose "data" events only lend their bytes. It allocates nothing to read,
 * and reads nothing ahead while paused, which Node's own streams do by up to 64 kB each.
 */
export function connectLending(options: TcpNetConnectOpts): Socket {
  const callback = (length: number): boolean => {
    socket.emit("data", sharedReadBuffer.subarray(0, length));
    return true;
  };
  const socket = connect({ ...options, onread: { buffer: sharedReadBuffer, callback } });
  return socket;
}

/** An adopted descriptor has no "connect" event, but an empty write finishes at the same moment. */
export function whenConnected(socket: Socket, listener: () => void): void {
  socket.write(NOTHING, (error) => {
    if (!error && !socket.destroyed) listener();
  });
}

/** Node has no public way to a socket's descriptor. -1, which every call refuses, if this one stops working. */
export function descriptorOf(socket: Socket): number {
  const fd: unknown = Reflect.get(socket, "_handle")?.fd;
  return typeof fd === "number" ? fd : -1;
}

/**
 * Gives the kernel as much as it takes now, and returns how much that was: none without `libc`, or behind Node's own
 * writes. After a failure the socket fails Node's next write too, which reports it.
 */
export function writeAtOnce(socket: Socket, bytes: Uint8Array): number {
  // Only Node's own writes put off a socket's timeout.
  if (!libc || socket.connecting || socket.timeout || socket.writableLength > 0 || socket.writableCorked > 0) return 0;
  return Math.max(libc.write(descriptorOf(socket), bytes, bytes.length), 0);
}

/** Does nothing without `libc`. */
export function setTcpOption(socket: Socket, option: SocketOption, value: number | Int32Array): void {
  if (libc) setOption(descriptorOf(socket), option, value);
}

/** Stands in for SO_LINGER where there is no `libc`. */
const resetAtExit = new Set<Socket>();
process.on("exit", () => {
  for (const socket of resetAtExit) resetSocket(socket);
});

function forgetAtExit(this: Socket): void {
  resetAtExit.delete(this);
}

/** While on, the peer sees a reset if this process exits or crashes, and with `libc` even if it is killed. */
export function resetOnClose(socket: Socket, on: boolean): void {
  if (libc) {
    setTcpOption(socket, SO_LINGER, Int32Array.of(on ? 1 : 0, 0));
    return;
  }
  socket.off("close", forgetAtExit);
  if (on && !socket.destroyed) resetAtExit.add(socket.on("close", forgetAtExit));
  else resetAtExit.delete(socket);
}

/** Closes with a TCP RST, so that the peer cannot take what it got for the whole. */
export function resetSocket(socket: Socket): void {
  if (socket.destroyed) return;
  const isShuttingDown = socket.writableEnded && !socket.writableFinished && socket.writableLength === 0;
  // libuv refuses a reset during a shutdown, and Node then leaks the descriptor.
  if (isShuttingDown) socket.once("finish", () => resetSocket(socket));
  else if (socket.connecting) socket.destroy();
  else socket.resetAndDestroy();
}

/** Whether an "end" event was really a reset. libuv reports one that comes right behind data as a clean end. */
export function endedByReset(socket: Socket): boolean {
  const pending = libc && getOption(descriptorOf(socket), SO_ERROR);
  if (pending !== undefined) return pending === constants.errno.ECONNRESET;
  if (socket.writable) socket.write(NOTHING);
  return socket.errored !== null;
}
