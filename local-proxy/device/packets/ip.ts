/** IPv4 (RFC 791) and IPv6 (RFC 8200) headers. What is parsed shares the bytes that it came from. */
import ipaddr from "ipaddr.js";
import { checksum } from "./checksum.ts";

export const Protocol = { icmp: 1, tcp: 6, udp: 17, icmpv6: 58 } as const;

export interface IpPacket {
  /** 4 bytes or 16, which is what tells the family. */
  source: Buffer;
  destination: Buffer;
  protocol: number;
  payload: Buffer;
  /** Set if `payload` is only a piece. */
  fragment?: { id: number; offset: number; isLast: boolean };
}

const V4_HEADER_BYTES = 20;
const V6_HEADER_BYTES = 40;
const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_HEADER = 44;
const FRAGMENT_HEADER_BYTES = 8;
/** Hop-by-hop and destination options. */
const OPTION_HEADERS = [0, 60];
const HOP_LIMIT = 64;
/** What fits the least MTU of IPv6, so that no network behind this machine finds a packet too big. */
const V6_PIECE_BYTES = 1280 - V6_HEADER_BYTES - FRAGMENT_HEADER_BYTES;
const ETHERNET_MTU = 1500;

export function isV6({ source }: Pick<IpPacket, "source">): boolean {
  return source.length === 16;
}

export function hostOf(address: Buffer): string {
  return address.length === 4 ? address.join(".") : ipaddr.fromByteArray([...address]).toString();
}

export function maxPayloadBytes(packet: Pick<IpPacket, "source">): number {
  return isV6(packet) ? 0xffff : 0xffff - V4_HEADER_BYTES;
}

/** Undefined if it is malformed. */
export function parseIp(bytes: Buffer): IpPacket | undefined {
  const version = bytes[0] >> 4;
  if (version === 4 && bytes.length >= V4_HEADER_BYTES) return parseV4(bytes);
  if (version === 6 && bytes.length >= V6_HEADER_BYTES) return parseV6(bytes);
  return undefined;
}

function parseV4(bytes: Buffer): IpPacket | undefined {
  const start = (bytes[0] & 0xf) * 4;
  const end = bytes.readUInt16BE(2);
  if (start < V4_HEADER_BYTES || start > end || end > bytes.length) return undefined;
  const flags = bytes.readUInt16BE(6);
  const offset = (flags & 0x1fff) * 8;
  const isLast = (flags & MORE_FRAGMENTS) === 0;
  return {
    source: bytes.subarray(12, 16),
    destination: bytes.subarray(16, 20),
    protocol: bytes[9],
    payload: bytes.subarray(start, end),
    fragment: offset === 0 && isLast ? undefined : { id: bytes.readUInt16BE(4), offset, isLast },
  };
}

function parseV6(bytes: Buffer): IpPacket | undefined {
  const end = V6_HEADER_BYTES + bytes.readUInt16BE(4);
  if (end > bytes.length) return undefined;
  let protocol = bytes[6];
  let at = V6_HEADER_BYTES;
  while (OPTION_HEADERS.includes(protocol)) {
    if (at + 8 > end) return undefined;
    protocol = bytes[at];
    at += (bytes[at + 1] + 1) * 8;
  }
  let fragment: IpPacket["fragment"];
  if (protocol === FRAGMENT_HEADER) {
    if (at + FRAGMENT_HEADER_BYTES > end) return undefined;
    const field = bytes.readUInt16BE(at + 2);
    fragment = { id: bytes.readUInt32BE(at + 4), offset: field & ~7, isLast: (field & 1) === 0 };
    protocol = bytes[at];
    at += FRAGMENT_HEADER_BYTES;
  }
  if (at > end) return undefined;
  const payload = bytes.subarray(at, end);
  return { source: bytes.subarray(8, 24), destination: bytes.subarray(24, 40), protocol, payload, fragment };
}

/** What UDP's and ICMPv6's checksums cover besides their own bytes. Both families' layouts give this sum. */
export function pseudoHeader({ source, destination, protocol, payload }: IpPacket): Uint8Array[] {
  return [source, destination, Uint8Array.of(0, protocol, payload.length >> 8, payload.length)];
}

/** The packets to write. The kernel fragments IPv4 where it must, but IPv6 is for the sender to fragment. */
export function encodeIp(packet: IpPacket, id: number): Buffer[] {
  const { protocol, payload } = packet;
  if (!isV6(packet)) return [encodeV4(packet, id)];
  if (V6_HEADER_BYTES + payload.length <= ETHERNET_MTU) return [encodeV6(packet, protocol, payload)];
  const pieces: Buffer[] = [];
  for (let offset = 0; offset < payload.length; offset += V6_PIECE_BYTES) {
    const end = offset + V6_PIECE_BYTES;
    const header = Buffer.alloc(FRAGMENT_HEADER_BYTES);
    header[0] = protocol;
    header.writeUInt16BE(offset | Number(end < payload.length), 2);
    header.writeUInt32BE(id >>> 0, 4);
    pieces.push(encodeV6(packet, FRAGMENT_HEADER, Buffer.concat([header, payload.subarray(offset, end)])));
  }
  return pieces;
}

function encodeV4({ source, destination, protocol, payload }: IpPacket, id: number): Buffer {
  const bytes = Buffer.concat([
    Uint8Array.of(0x45, 0, 0, 0, id >> 8, id, 0, 0, HOP_LIMIT, protocol, 0, 0),
    source,
    destination,
    payload,
  ]);
  bytes.writeUInt16BE(bytes.length, 2);
  bytes.writeUInt16BE(checksum(bytes.subarray(0, V4_HEADER_BYTES)), 10);
  return bytes;
}

function encodeV6({ source, destination }: IpPacket, nextHeader: number, rest: Buffer): Buffer {
  const start = Uint8Array.of(0x60, 0, 0, 0, rest.length >> 8, rest.length, nextHeader, HOP_LIMIT);
  return Buffer.concat([start, source, destination, rest]);
}
