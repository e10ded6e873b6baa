/** ICMP echo, and the error that answers one (RFC 792, RFC 4443). */
import { checksum } from "./checksum.ts";
import { encodeIp, type IpPacket, isV6, maxPayloadBytes, Protocol, pseudoHeader } from "./ip.ts";

export const ECHO_HEADER_BYTES = 8;

const V4 = { protocol: Protocol.icmp, request: 8, reply: 0, error: 3, unreachable: 1, "not-allowed": 13 };
const V6 = { protocol: Protocol.icmpv6, request: 128, reply: 129, error: 1, unreachable: 3, "not-allowed": 1 };

function dialectOf(packet: IpPacket) {
  return isV6(packet) ? V6 : V4;
}

function checksumOf(packet: IpPacket): number {
  return checksum(...(isV6(packet) ? pseudoHeader(packet) : []), packet.payload);
}

/** If the packet is a sound echo request, a copy of its headers, which is all that an answer needs. */
export function parseEchoRequest(packet: IpPacket): IpPacket | undefined {
  const { protocol, source, destination, payload } = packet;
  const dialect = dialectOf(packet);
  const isRequest =
    protocol === dialect.protocol && payload.length >= ECHO_HEADER_BYTES && payload[0] === dialect.request;
  if (!isRequest || checksumOf(packet) !== 0) return undefined;
  const keep = (bytes: Buffer, length = bytes.length) => Buffer.alloc(length, bytes);
  return { protocol, source: keep(source), destination: keep(destination), payload: keep(payload, ECHO_HEADER_BYTES) };
}

/** `data` is what the target sent back. Undefined if that is more than a packet holds. */
export function echoReply(request: IpPacket, data: Uint8Array): IpPacket | undefined {
  if (ECHO_HEADER_BYTES + data.length > maxPayloadBytes(request)) return undefined;
  const start = Uint8Array.of(dialectOf(request).reply, 0, 0, 0);
  return answer(request, request.destination, [start, request.payload.subarray(4), data]);
}

/** Tells the sender, from the address `router`, why the request went no further. */
export function echoError(request: IpPacket, router: Buffer, reason: "unreachable" | "not-allowed"): IpPacket {
  const dialect = dialectOf(request);
  return answer(request, router, [
    Uint8Array.of(dialect.error, dialect[reason], 0, 0, 0, 0, 0, 0),
    ...encodeIp(request, 0),
  ]);
}

function answer({ protocol, source: destination }: IpPacket, source: Buffer, parts: Uint8Array[]): IpPacket {
  const packet = { protocol, source, destination, payload: Buffer.concat(parts) };
  packet.payload.writeUInt16BE(checksumOf(packet), 2);
  return packet;
}
