/** What a remote proxy does itself, over streams to reserved targets. `Feature.services` stands for the first three. */

import { Reader, Writer } from "./cursor.ts";
import type { Endpoint } from "./endpoint.ts";
import type { StreamKind } from "./symbol-frames.ts";

/**
 * - `dns`: the client writes one query, framed as for TCP, and ends. The server does likewise with the answer.
 * - `abilities`: the client writes nothing, and ends. The server writes one byte of `Ability` bits, and ends.
 * - `echo`: each datagram is an `Echo`, to or from the address that is pinged. Its port is 0, so that a server without
 *   the feature, which takes this for a common association, sends nothing.
 * - `speed`: see speed.ts.
 */
export const SERVICE_KINDS = { dns: "tcp", abilities: "tcp", echo: "udp", speed: "tcp" } as const satisfies Record<
  string,
  StreamKind
>;
export type Service = keyof typeof SERVICE_KINDS;

/** No door lets an app name a host with a space in it, and no remote proxy dials port 0. */
export function serviceTarget(service: Service): Endpoint {
  return { host: `plait ${service}`, port: 0 };
}

const SERVICES: readonly Service[] = ["dns", "abilities", "echo", "speed"];

export function serviceOf({ host, port }: Endpoint, kind: StreamKind): Service | undefined {
  if (port !== 0) return undefined;
  return SERVICES.find((service) => SERVICE_KINDS[service] === kind && serviceTarget(service).host === host);
}

/** Unknown bits, and any further bytes, are ignored. */
export const Ability = { ipv6: 0x1 } as const;

/** A kind's place is its code. The last three say why no request was sent; `no-socket` is for the system's refusal. */
const ECHO_KINDS = ["request", "reply", "not-allowed", "unreachable", "no-socket"] as const;
const ECHO_HEADER_BYTES = 3;

export interface Echo {
  kind: (typeof ECHO_KINDS)[number];
  sequence: number;
  /** What follows the ICMP header. */
  data: Uint8Array;
}

export function encodeEcho({ kind, sequence, data }: Echo): Uint8Array {
  const writer = new Writer(new Uint8Array(ECHO_HEADER_BYTES + data.length));
  return writer.u8(ECHO_KINDS.indexOf(kind)).u16(sequence).bytes(data).written();
}

/** Undefined if it is short, or of a kind from a later release. */
export function decodeEcho(payload: Uint8Array): Echo | undefined {
  if (payload.length < ECHO_HEADER_BYTES) return undefined;
  const reader = new Reader(payload);
  const kind = ECHO_KINDS[reader.u8()];
  return kind && { kind, sequence: reader.u16(), data: reader.bytes(reader.remaining) };
}
