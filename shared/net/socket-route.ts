import type { MtuRoute } from "../transport/paths/mtu.ts";
import type { Transmit } from "../transport/route.ts";
import type { Endpoint } from "../wire/endpoint.ts";
import { now } from "./clock.ts";
import { countSentPacket } from "./heap.ts";
import { gather, type RunSink } from "./runs.ts";

/** A route that a real socket stands behind. Sending never throws: a packet that cannot go is lost. */
export abstract class SocketRoute implements MtuRoute, Endpoint, RunSink {
  abstract readonly key: string;
  abstract readonly host: string;
  abstract readonly port: number;
  abstract readonly carrier: "udp" | "tcp";
  abstract readonly overheadBytes: number;
  onTooNarrow: MtuRoute["onTooNarrow"];
  /** When the packet that is being handed over reached this machine, if that is known. */
  arrivedAt: number | undefined;

  abstract sendRun(run: Uint8Array, packetBytes: number): void;

  /** Sends one packet at once, such as a handshake. */
  send(packet: Uint8Array): void {
    this.sendRun(packet, packet.length);
  }
}

/** `packet` is borrowed. It is as long as its header says, and nothing else about it has been checked. */
export type PacketHandler = (packet: Uint8Array, route: SocketRoute) => void;

/** The caller ends with `flush`. */
export const transmit: Transmit = (route, packet) => {
  countSentPacket();
  return route instanceof SocketRoute ? gather(route, packet) : now();
};
