/** The frames inside a source symbol. Each is delivered at most once, in no particular order. */

import { ProtocolError, Reader, varintBytes, Writer } from "./cursor.ts";
import { type Endpoint, readEndpoint, writeEndpoint } from "./endpoint.ts";
import { skipUnknownFrame } from "./packet-frames.ts";
import { RESET_REASONS, type ResetReason, reasonOf } from "./reasons.ts";
import { type Announcement, readAnnouncement, writeAnnouncement } from "./settings.ts";

/** A "tcp" stream carries bytes to its target. A "udp" one is an association, and carries datagrams to anywhere. */
export type StreamKind = "tcp" | "udp";

const Frame = {
  /** The code pads symbols with zeros, so a zero ends one. */
  end: 0,
  announce: 1,
  openTcp: 2,
  openUdp: 3,
  accept: 4,
  data: 5,
  lastData: 6,
  reset: 7,
  streamCredit: 8,
  tunnelCredit: 9,
  datagram: 10,
  /** Needs `Feature.orderedDatagrams`. */
  orderedDatagram: 11,
} as const;

/** What each side may send before it has had any credit. */
export const INITIAL_STREAM_CREDIT = 32_768;
export const INITIAL_TUNNEL_CREDIT = 4096;
export const MAX_DATAGRAM_BYTES = 65_535;

export type ControlFrame =
  | { type: "announce"; announcement: Announcement }
  | { type: "open"; stream: number; kind: StreamKind; target: Endpoint }
  | { type: "accept"; stream: number; bound: Endpoint }
  | { type: "reset"; stream: number; reason: ResetReason }
  | { type: "stream-credit"; stream: number; limit: number }
  | { type: "tunnel-credit"; limit: number };

/** One slice of a datagram's body, which is an endpoint and then the payload. */
export interface DatagramPiece {
  stream: number;
  datagram: number;
  /** In a bulk flow: the datagram after which this one is delivered. */
  follows?: number;
  totalBytes: number;
  offset: number;
  bytes: Uint8Array;
}

/** Bytes are borrowed for the call. */
export interface FrameHandler {
  onControl(frame: ControlFrame): void;
  onData(stream: number, offset: number, bytes: Uint8Array, last: boolean): void;
  onDatagram(piece: DatagramPiece): void;
}

const scratch = new Uint8Array(1024);

export function encodeControl(frame: ControlFrame): Uint8Array {
  const writer = new Writer(scratch);
  switch (frame.type) {
    case "announce": {
      writeAnnouncement(writer.u8(Frame.announce).u16(0), frame.announcement);
      new Writer(scratch).u8(Frame.announce).u16(writer.offset - 3);
      break;
    }
    case "open":
      writeEndpoint(writer.u8(frame.kind === "tcp" ? Frame.openTcp : Frame.openUdp).varint(frame.stream), frame.target);
      break;
    case "accept":
      writeEndpoint(writer.u8(Frame.accept).varint(frame.stream), frame.bound);
      break;
    case "reset":
      writer.u8(Frame.reset).varint(frame.stream).u8(RESET_REASONS.indexOf(frame.reason));
      break;
    case "stream-credit":
      writer.u8(Frame.streamCredit).varint(frame.stream).varint(frame.limit);
      break;
    case "tunnel-credit":
      writer.u8(Frame.tunnelCredit).varint(frame.limit);
      break;
  }
  return writer.written().slice();
}

export function dataHeaderBytes(stream: number, offset: number): number {
  return 3 + varintBytes(stream) + varintBytes(offset);
}

/** The caller writes `length` bytes after it. */
export function writeDataFrame(writer: Writer, stream: number, offset: number, length: number, last: boolean): void {
  writer.u8(last ? Frame.lastData : Frame.data);
  writer.varint(stream).varint(offset).u16(length);
}

/** At most. */
export function datagramHeaderBytes(stream: number, datagram: number, totalBytes: number): number {
  return 3 + varintBytes(stream) + 2 * varintBytes(datagram) + 2 * varintBytes(totalBytes);
}

export function writeDatagramFrame(writer: Writer, piece: DatagramPiece): void {
  const { stream, datagram, follows } = piece;
  writer.u8(follows === undefined ? Frame.datagram : Frame.orderedDatagram);
  writer.varint(stream).varint(datagram);
  if (follows !== undefined) writer.varint(datagram - follows);
  writer.varint(piece.totalBytes).varint(piece.offset).u16(piece.bytes.length).bytes(piece.bytes);
}

export function readSymbol(symbol: Uint8Array, handler: FrameHandler): void {
  const reader = new Reader(symbol);
  while (reader.remaining > 0) {
    const type = reader.u8();
    if (type === Frame.end) return;
    if (type === Frame.data || type === Frame.lastData) {
      handler.onData(reader.varint(), reader.varint(), reader.bytes(reader.u16()), type === Frame.lastData);
    } else if (type === Frame.datagram || type === Frame.orderedDatagram) {
      handler.onDatagram(readDatagramPiece(reader, type === Frame.orderedDatagram));
    } else {
      const frame = readControl(reader, type);
      if (frame) handler.onControl(frame);
    }
  }
}

function readDatagramPiece(reader: Reader, isOrdered: boolean): DatagramPiece {
  const [stream, datagram] = [reader.varint(), reader.varint()];
  const piece = {
    stream,
    datagram,
    follows: isOrdered ? datagram - reader.varint() : undefined,
    totalBytes: reader.varint(),
    offset: reader.varint(),
    bytes: reader.bytes(reader.u16()),
  };
  if (piece.offset + piece.bytes.length > piece.totalBytes) throw new ProtocolError("a piece outside its datagram");
  if ((piece.follows ?? 0) < 0) throw new ProtocolError("a datagram follows one before the first");
  return piece;
}

function readControl(reader: Reader, type: number): ControlFrame | undefined {
  switch (type) {
    case Frame.announce:
      return { type: "announce", announcement: readAnnouncement(new Reader(reader.bytes(reader.u16()))) };
    case Frame.openTcp:
    case Frame.openUdp: {
      const kind = type === Frame.openTcp ? "tcp" : "udp";
      return { type: "open", stream: reader.varint(), kind, target: readEndpoint(reader) };
    }
    case Frame.accept:
      return { type: "accept", stream: reader.varint(), bound: readEndpoint(reader) };
    case Frame.reset:
      return { type: "reset", stream: reader.varint(), reason: reasonOf(RESET_REASONS, reader.u8()) };
    case Frame.streamCredit:
      return { type: "stream-credit", stream: reader.varint(), limit: reader.varint() };
    case Frame.tunnelCredit:
      return { type: "tunnel-credit", limit: reader.varint() };
    default:
      skipUnknownFrame(reader, type);
      return undefined;
  }
}
