import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { resetSocket } from "../../shared/net/tcp-socket.ts";
import { AppPort } from "../../shared/net/udp/app-port.ts";
import { describeError, errorCode, UserError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Door, DoorContext } from "./door.ts";
import { Guard } from "./guard.ts";

const BACKLOG = 4096;
/** Finds apps on other machines that vanished without closing. */
const KEEPALIVE_MS = 60_000;

const REMEDIES: Record<string, string> = {
  EADDRINUSE: "Is plait already running? If not, choose another port",
  EACCES: "Choose a port above 1023",
};

/** Runs `open` on the IP address behind `at`, and turns a failure into one line that names `flag`. */
export async function openDoor(at: Endpoint, flag: string, open: (address: Endpoint) => Promise<Door>): Promise<Door> {
  try {
    return await open({ host: (await lookup(at.host)).address, port: at.port });
  } catch (error) {
    const code = errorCode(error);
    if (!code) throw error;
    const remedy = REMEDIES[code] ?? "Choose an address of this machine";
    throw new UserError(`cannot listen on ${formatHostPort(at)}: ${describeError(error)}. ${remedy} with ${flag}`);
  }
}

export function boundPort(server: Server): number {
  const address = server.address();
  return address && typeof address === "object" ? address.port : 0;
}

export async function listenTcp(
  at: Endpoint,
  context: DoorContext,
  onSocket: (socket: Socket, guard: Guard) => void,
): Promise<Door> {
  const sockets = new Set<Socket>();
  const options = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEPALIVE_MS };
  const server = createServer(options, (socket) => {
    // Every error is followed by "close", which is where each user of the socket cleans up.
    socket.on("error", () => {});
    if (!context.budget.take()) {
      resetSocket(socket);
      return;
    }
    sockets.add(socket);
    socket.once("close", () => {
      sockets.delete(socket);
      context.budget.release();
    });
    const guard = new Guard(context, () => resetSocket(socket));
    guard.cover(socket);
    guard.run(() => onSocket(socket, guard));
  });
  await once(server.listen({ ...at, backlog: BACKLOG }), "listening");
  server.on("error", (error) => context.log.warn("accept", `could not accept an app: ${describeError(error)}`));
  return {
    address: { host: at.host, port: boundPort(server) },
    async close() {
      for (const socket of sockets) resetSocket(socket);
      await once(server.close(), "close");
    },
  };
}

/** `onDatagram` only borrows the bytes. Throws a system error such as EADDRINUSE. */
export function listenUdp(at: Endpoint, onDatagram: (from: Endpoint, bytes: Uint8Array) => void): AppPort {
  return new AppPort({ ...at, isDualStack: true }, onDatagram);
}
