import { createSocket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { connect, isIPv6 } from "node:net";
import { Initiator } from "../../shared/crypto/handshake.ts";
import { TcpCarrier } from "../../shared/net/tcp-carrier.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Invite } from "./invite-link.ts";

/** A server takes up to a second to see a new user, and a radio about as long to wake. */
const PATIENCE_MS = 4000;
const REPEAT_MS = 500;

interface Line {
  send(packet: Uint8Array): void;
  close(): void;
}

/**
 * Whether the server answers a handshake with this key, over UDP or TCP. No tunnel is opened.
 * A server is silent to a key that it does not know, so false may also mean that it is out of reach.
 */
export async function isAccepted({ server, key }: Invite): Promise<boolean> {
  const initiator = new Initiator(key, { previousTunnelId: 0 });
  const lines: Line[] = [];
  const ask = (): void => {
    for (const line of lines) line.send(initiator.packet);
  };
  let isOver = false;
  const timers = [setInterval(ask, REPEAT_MS)];
  const accepted = await new Promise<boolean>((resolve) => {
    timers.push(setTimeout(resolve, PATIENCE_MS, false));
    const onPacket = (packet: Uint8Array): void => void (initiator.receive(packet) && resolve(true));
    const dial = (addresses: { address: string }[]): void => {
      const targets = isOver ? [] : addresses.map(({ address }) => ({ host: address, port: server.port }));
      lines.push(...targets.flatMap((target) => [overUdp(target, onPacket), overTcp(target, onPacket)]));
      ask();
    };
    lookup(server.host, { all: true }).then(dial, () => resolve(false));
  });
  isOver = true;
  for (const timer of timers) clearTimeout(timer);
  for (const line of lines) line.close();
  return accepted;
}

function overUdp({ host, port }: Endpoint, onPacket: (packet: Uint8Array) => void): Line {
  const socket = createSocket(isIPv6(host) ? "udp6" : "udp4", onPacket).on("error", () => {});
  return { send: (packet) => socket.send(packet, port, host), close: () => socket.close() };
}

function overTcp(target: Endpoint, onPacket: (packet: Uint8Array) => void): Line {
  return new TcpCarrier(connect(target), { onPacket, onUnblocked: () => {}, onClose: () => {} }, target);
}
