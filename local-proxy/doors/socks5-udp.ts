import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { resetSocket } from "../../shared/net/tcp-socket.ts";
import type { AppPort } from "../../shared/net/udp/app-port.ts";
import { describeError } from "../../shared/support/errors.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { listenUdp } from "./ports.ts";
import { datagramHeader, parseDatagram } from "./socks5-messages.ts";
import { NO_ADDRESS, type Replies, type Visitor } from "./visitor.ts";

/**
 * UDP ASSOCIATE: a relay port for one app, which lasts as long as the app's TCP connection.
 * `announced` is where the app says it will send from, or zeros.
 */
export function associate(visitor: Visitor, announced: Endpoint, replies: Replies): void {
  const { socket } = visitor;
  visitor.stopClock();
  // Only the machine that asked may use the port. Unless it named its own port, the first datagram settles which.
  const app = { host: plainAddress(socket.remoteAddress), port: 0 };
  if (plainAddress(announced.host) === app.host) app.port = announced.port;
  let association: StreamHandle | undefined;

  const relay = openRelay(visitor, (from, bytes) => {
    if (from.host !== app.host || (app.port !== 0 && from.port !== app.port)) return;
    const datagram = parseDatagram(bytes);
    if (!datagram) return;
    app.port = from.port;
    association?.sendDatagram(datagram.peer, datagram.payload);
  });
  if (!relay) {
    visitor.refuse(replies.failure("limit"));
    return;
  }

  visitor.open(NO_ADDRESS, "udp", replies, (stream) => {
    association = stream;
    stream.listener = {
      onDatagram: (peer, payload) => app.port !== 0 && relay.send(app, Buffer.concat([datagramHeader(peer), payload])),
      onReset: () => resetSocket(socket),
    };
    socket.once("close", () => stream.reset("aborted"));
    socket.write(replies.success(relay.address));
    if (socket.readableEnded) socket.end();
    else socket.once("end", () => socket.end()).resume();
  });
}

/** On the address that the app dialled, so it is one that the app can reach. It closes with the app's connection. */
function openRelay(
  { socket, guard, context: { budget, log } }: Visitor,
  onDatagram: (from: Endpoint, bytes: Uint8Array) => void,
): AppPort | undefined {
  if (!socket.localAddress || !budget.take()) return undefined;
  const closed = new Promise((resolve) => socket.once("close", resolve));
  const at = { host: plainAddress(socket.localAddress), port: 0 };
  let relay: AppPort | undefined;
  try {
    relay = listenUdp(at, (from, bytes) => guard.run(() => onDatagram(from, bytes)));
  } catch (error) {
    log.warn("associate", `could not open a UDP port for an app: ${describeError(error)}`);
  }
  closed
    .then(() => relay?.close())
    .finally(() => budget.release())
    .catch(guard.fail);
  return relay;
}

/** One spelling for each address: a dual-stack port reports IPv4 peers as `::ffff:a.b.c.d`. */
function plainAddress(host = ""): string {
  return isIP(host) && !host.includes("%") ? ipaddr.process(host).toString() : host;
}
