import { splice } from "../../shared/net/splice.ts";
import { resetOnClose, resetSocket } from "../../shared/net/tcp-socket.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Door, DoorContext } from "./door.ts";
import type { Forward } from "./forward-spec.ts";
import { Guard } from "./guard.ts";
import { listenTcp, listenUdp, openDoor } from "./ports.ts";
import { NO_ADDRESS } from "./visitor.ts";

export function openForward({ protocol, listen, target }: Forward, context: DoorContext): Promise<Door> {
  return protocol === "tcp"
    ? openDoor(listen, "--forward", (at) => forwardTcp(at, target, context))
    : openDoor(listen, "--forward-udp", (at) => forwardUdp(at, target, context));
}

function forwardTcp(at: Endpoint, target: Endpoint, context: DoorContext): Promise<Door> {
  return listenTcp(at, context, (socket, guard) => {
    if (context.fastOpen) {
      splice(guard.openStream(target, {}), socket);
      return;
    }
    // A crash before the answer must not read as a whole, empty one.
    resetOnClose(socket, true);
    // An open may be repeated on a new tunnel, so no data goes with it: the target could get that twice.
    const abandon = (): void => stream.reset("aborted");
    const stream = guard.openStream(target, {
      onAccepted: () => splice(stream, socket.off("close", abandon)),
      onReset: () => resetSocket(socket),
    });
    socket.once("close", abandon);
  });
}

interface Sender {
  association: StreamHandle;
  idle: NodeJS.Timeout;
}

/** Like a NAT: each sender gets an association of its own, so that answers find their way back. */
async function forwardUdp(at: Endpoint, target: Endpoint, context: DoorContext): Promise<Door> {
  const { limits } = context;
  /** In order of last use. */
  const senders = new Map<string, Sender>();

  const forget = (key: string) => {
    const sender = senders.get(key);
    senders.delete(key);
    clearTimeout(sender?.idle);
    sender?.association.reset("aborted");
  };

  const admit = (key: string, from: Endpoint, guard: Guard): Sender => {
    if (senders.size >= limits.udpSenders) forget([...senders.keys()][0]);
    const onDatagram = (_peer: Endpoint, payload: Uint8Array) => {
      idle.refresh();
      port.send(from, payload);
    };
    // After a reset, the sender's next datagram opens a new association.
    const association = guard.openStream(NO_ADDRESS, { onDatagram, onReset: () => forget(key) }, "udp");
    const idle = setTimeout(() => forget(key), limits.udpIdleMs);
    return { idle, association };
  };

  const port = listenUdp(at, (from, payload) => {
    const key = formatHostPort(from);
    const guard = new Guard(context, () => forget(key));
    guard.run(() => {
      const sender = senders.get(key) ?? admit(key, from, guard);
      senders.delete(key);
      senders.set(key, sender);
      sender.idle.refresh();
      sender.association.sendDatagram(target, payload);
    });
  });

  return {
    address: port.address,
    close() {
      for (const key of senders.keys()) forget(key);
      return port.close();
    },
  };
}
