import type { Socket } from "node:net";
import { DNS_PORT } from "../../shared/net/dns-message.ts";
import { libc } from "../../shared/net/libc.ts";
import { splice } from "../../shared/net/splice.ts";
import { descriptorOf, resetSocket } from "../../shared/net/tcp-socket.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Door, DoorContext } from "../doors/door.ts";
import { listenTcp } from "../doors/ports.ts";
import { Visitor } from "../doors/visitor.ts";
import type { DnsCapture } from "./dns-capture.ts";
import { hostOf } from "./packets/ip.ts";
import { type Family, TUN_ADDRESS } from "./system/names.ts";

const SO_ORIGINAL_DST = 80;
/** The option's level, and where the address lies in the `sockaddr` that it gives. */
const LAYOUTS = { 4: { level: 0, start: 4, end: 8 }, 6: { level: 41, start: 8, end: 24 } };
const SOCKADDR_BYTES = 28;

/** Where the firewall sends every captured TCP connection. So the kernel does TCP, and plait holds no stack. */
export function openRedirect(family: Family, context: DoorContext, dns: DnsCapture): Promise<Door> {
  const host = TUN_ADDRESS[family];
  return listenTcp({ host, port: 0 }, context, (socket, guard) => {
    const target = originalTarget(socket, family);
    if (!target || target.host === host) resetSocket(socket);
    else if (target.port === DNS_PORT) dns.serveTcp(socket, target.host, guard);
    else join(new Visitor(socket, context, guard), target);
  });
}

/** The app takes itself for connected already, so the only word that it can be given is a reset. */
function join(visitor: Visitor, target: Endpoint): void {
  const failure = () => {
    resetSocket(visitor.socket);
    return "";
  };
  visitor.open(target, "tcp", { success: () => "", failure }, (stream) => splice(stream, visitor.socket));
}

function originalTarget(socket: Socket, family: Family): Endpoint | undefined {
  const { level, start, end } = LAYOUTS[family];
  const address = Buffer.alloc(SOCKADDR_BYTES);
  const status = libc?.getsockopt(
    descriptorOf(socket),
    level,
    SO_ORIGINAL_DST,
    address,
    Uint32Array.of(address.length),
  );
  return status === 0 ? { host: hostOf(address.subarray(start, end)), port: address.readUInt16BE(2) } : undefined;
}
