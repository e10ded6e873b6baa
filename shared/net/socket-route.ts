/** The way out: the transport's packets are gathered into runs, and each run costs one system call. */
import type { MtuRoute } from "../transport/paths/mtu.ts";
import type { Route, Transmit } from "../transport/route.ts";
import type { Endpoint } from "../wire/endpoint.ts";
import { now } from "./clock.ts";
import { countSentPacket } from "./heap.ts";

/** A route that a real socket stands behind. Sending never throws: a packet that cannot go is lost. */
export abstract class SocketRoute implements MtuRoute, Endpoint {
  abstract readonly key: string;
  abstract readonly host: string;
  abstract readonly port: number;
  abstract readonly carrier: "udp" | "tcp";
  abstract readonly overheadBytes: number;
  onTooNarrow: MtuRoute["onTooNarrow"];
  /** When the packet that is being handed over reached this machine, if that is known. */
  arrivedAt: number | undefined;

  /** Sends packets that lie end to end, all of `packetBytes` but perhaps the last. `run` is borrowed. */
  abstract sendRun(run: Uint8Array, packetBytes: number): void;

  /** Sends one packet at once, such as a handshake. */
  send(packet: Uint8Array): void {
    this.sendRun(packet, packet.length);
  }
}

/** `packet` is borrowed. It is as long as its header says, and nothing else about it has been checked. */
export type PacketHandler = (packet: Uint8Array, route: SocketRoute) => void;

/** The kernel's bounds on one GSO send. */
const MAX_RUN_PACKETS = 64;
const MAX_RUN_BYTES = 65_000;

// One run serves the whole process, since it is empty between polls.
const run = new Uint8Array(MAX_RUN_BYTES);
let runRoute: Route | undefined;
let runBytes = 0;
let runPacketBytes = 0;

/** Adds a packet to the run. The caller ends with `flush`. */
export const transmit: Transmit = (route, packet) => {
  if (!extendsRun(route, packet.length)) {
    flush();
    runRoute = route;
    runPacketBytes = packet.length;
  }
  run.set(packet, runBytes);
  runBytes += packet.length;
  countSentPacket();
  const time = now();
  if (packet.length < runPacketBytes) flush();
  return time;
};

function extendsRun(route: Route, packetBytes: number): boolean {
  if (route !== runRoute || runBytes + packetBytes > Math.min(MAX_RUN_BYTES, MAX_RUN_PACKETS * runPacketBytes)) {
    return false;
  }
  // A lone large packet may be an MTU probe, whose fate the next one should not share.
  return packetBytes === runPacketBytes || (packetBytes < runPacketBytes && runBytes > runPacketBytes);
}

export function flush(): void {
  if (runRoute instanceof SocketRoute) runRoute.sendRun(run.subarray(0, runBytes), runPacketBytes);
  runRoute = undefined;
  runBytes = 0;
}
