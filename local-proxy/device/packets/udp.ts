import { checksum } from "./checksum.ts";
import { type IpPacket, isV6, maxPayloadBytes, Protocol, pseudoHeader } from "./ip.ts";

const HEADER_BYTES = 8;

/** Who sent a datagram, and to whom. */
export interface UdpEnds extends Pick<IpPacket, "source" | "destination"> {
  sourcePort: number;
  destinationPort: number;
}

export interface Datagram extends UdpEnds {
  payload: Buffer;
}

/** Undefined if it is malformed or damaged: the server sends it on under a fresh checksum. */
export function parseUdp(packet: IpPacket): Datagram | undefined {
  const { source, destination, protocol, payload: bytes } = packet;
  if (protocol !== Protocol.udp || bytes.length < HEADER_BYTES || bytes.readUInt16BE(4) !== bytes.length)
    return undefined;
  const isUnchecked = !isV6(packet) && bytes.readUInt16BE(6) === 0;
  if (!isUnchecked && checksum(...pseudoHeader(packet), bytes) !== 0) return undefined;
  const [sourcePort, destinationPort] = [bytes.readUInt16BE(0), bytes.readUInt16BE(2)];
  if (destinationPort === 0) return undefined;
  return { source, destination, sourcePort, destinationPort, payload: bytes.subarray(HEADER_BYTES) };
}

/** A copy that outlasts the buffer that the packet was read into, and keeps no larger one alive. */
export function keepEnds({ source, destination, sourcePort, destinationPort }: UdpEnds): UdpEnds {
  const keep = (address: Buffer) => Buffer.alloc(address.length, address);
  return { source: keep(source), destination: keep(destination), sourcePort, destinationPort };
}

/** The packet that goes back to the sender. Undefined if the payload is more than its family carries. */
export function udpReply(ends: UdpEnds, payload: Uint8Array): IpPacket | undefined {
  if (HEADER_BYTES + payload.length > maxPayloadBytes(ends)) return undefined;
  const bytes = Buffer.concat([new Uint8Array(HEADER_BYTES), payload]);
  bytes.writeUInt16BE(ends.destinationPort, 0);
  bytes.writeUInt16BE(ends.sourcePort, 2);
  bytes.writeUInt16BE(bytes.length, 4);
  const packet = { source: ends.destination, destination: ends.source, protocol: Protocol.udp, payload: bytes };
  // 0 would mean that there is no checksum.
  bytes.writeUInt16BE(checksum(...pseudoHeader(packet), bytes) || 0xffff, 6);
  return packet;
}
