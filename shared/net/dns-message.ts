/** As much of DNS (RFC 1035, RFC 6891) as a forwarder needs. Records pass through unread, so any type does. */

export const DNS_PORT = 53;
export const Rcode = { none: 0, serverFailure: 2, nameError: 3, refused: 5 } as const;

const HEADER_BYTES = 12;
const MAX_NAME_BYTES = 255;
const MAX_LABEL_BYTES = 63;
const TYPE_AND_CLASS_BYTES = 4;
const Flag = { response: 0x8000, opcode: 0x7800, truncated: 0x200, recursionAvailable: 0x80, rcode: 0xf };
/** Recursion desired, authentic data and checking disabled: all that an asker may set. */
const ASKERS_FLAGS = 0x130;
const AUTHENTIC_DATA = 0x20;
const OPT = { type: 41, bytes: 11, dnssecOk: 0x8000 };
const PLAIN_UDP_BYTES = 512;
/** Fits the least MTU of IPv6, so no answer is fragmented. */
const OUR_UDP_BYTES = 1232;

export interface Query {
  id: number;
  flags: number;
  /** Lower case, with no final dot. */
  name: string;
  type: number;
  class: number;
  /** As it was written, since some askers check that its case comes back unchanged. */
  question: Buffer;
  /** The longest answer that the asker takes over UDP. */
  udpBytes: number;
  edns?: { dnssecOk: boolean };
}

/** Undefined for anything but a standard query with one question. */
export function readQuery(bytes: Uint8Array): Query | undefined {
  const message = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (message.length < HEADER_BYTES) return undefined;
  const flags = message.readUInt16BE(2);
  if (flags & (Flag.response | Flag.opcode) || message.readUInt16BE(4) !== 1) return undefined;

  const labels: string[] = [];
  let at = HEADER_BYTES;
  for (; message[at] > 0; at += 1 + message[at]) {
    if (message[at] > MAX_LABEL_BYTES || at - HEADER_BYTES >= MAX_NAME_BYTES) return undefined;
    // A dot within a label must not pass for the end of one.
    labels.push(message.toString("latin1", at + 1, at + 1 + message[at]).replaceAll(".", "\\046"));
  }
  const end = at + 1 + TYPE_AND_CLASS_BYTES;
  if (end > message.length || at - HEADER_BYTES >= MAX_NAME_BYTES) return undefined;

  const hasOpt = message.length >= end + OPT.bytes && message[end] === 0 && message.readUInt16BE(end + 1) === OPT.type;
  return {
    id: message.readUInt16BE(0),
    flags: flags & ASKERS_FLAGS,
    name: labels.join(".").toLowerCase(),
    type: message.readUInt16BE(at + 1),
    class: message.readUInt16BE(at + 3),
    question: Buffer.from(message.subarray(HEADER_BYTES, end)),
    udpBytes: Math.max(PLAIN_UDP_BYTES, hasOpt ? message.readUInt16BE(end + 3) : 0),
    edns: hasOpt ? { dnssecOk: (message.readUInt16BE(end + 7) & OPT.dnssecOk) !== 0 } : undefined,
  };
}

/** The question alone, without whatever else the asker attached, such as its subnet or a cookie. */
export function writeQuery({ id, flags, question, edns }: Query): Buffer {
  const message = Buffer.alloc(HEADER_BYTES + question.length + (edns ? OPT.bytes : 0));
  message.writeUInt16BE(id, 0);
  message.writeUInt16BE(flags, 2);
  message.writeUInt16BE(1, 4);
  const end = HEADER_BYTES + question.copy(message, HEADER_BYTES);
  if (!edns) return message;
  message.writeUInt16BE(1, 10);
  message.writeUInt16BE(OPT.type, end + 1);
  message.writeUInt16BE(OUR_UDP_BYTES, end + 3);
  message.writeUInt16BE(edns.dnssecOk ? OPT.dnssecOk : 0, end + 7);
  return message;
}

export function emptyAnswer(query: Query, rcode: number): Buffer {
  return writeQuery({
    ...query,
    flags: (query.flags & ~AUTHENTIC_DATA) | Flag.response | Flag.recursionAvailable | rcode,
  });
}

/** The answer, or if it is too long, one that sends the asker to TCP. */
export function fitUdp(query: Query, answer: Buffer): Buffer {
  if (answer.length <= query.udpBytes) return answer;
  return writeQuery({ ...query, flags: answer.readUInt16BE(2) | Flag.truncated });
}

export function isAnswerTo({ id, question }: Query, message: Buffer): boolean {
  const end = HEADER_BYTES + question.length;
  if (message.length < end || message.readUInt16BE(0) !== id || !(message.readUInt16BE(2) & Flag.response))
    return false;
  const nameEnd = end - TYPE_AND_CLASS_BYTES;
  return (
    message.toString("latin1", HEADER_BYTES, nameEnd).toLowerCase() ===
      question.toString("latin1", 0, nameEnd - HEADER_BYTES).toLowerCase() &&
    message.subarray(nameEnd, end).equals(question.subarray(-TYPE_AND_CLASS_BYTES))
  );
}

export function isTruncated(answer: Buffer): boolean {
  return (answer.readUInt16BE(2) & Flag.truncated) !== 0;
}

export function rcodeOf(answer: Buffer): number {
  return answer.readUInt16BE(2) & Flag.rcode;
}

/** Whether the answer speaks of the name. If not, another name server may do better. */
export function isConclusive(answer: Buffer): boolean {
  const rcode = rcodeOf(answer);
  return rcode === Rcode.none || rcode === Rcode.nameError;
}

/** For TCP, where each message follows its length. */
export function framed(message: Uint8Array): Buffer {
  return Buffer.concat([Uint8Array.of(message.length >> 8, message.length), message]);
}

/** Undoes `framed`. Between calls it holds less than one message. */
export class Unframer {
  private held = Buffer.alloc(0);

  /** Gives the messages that `chunk` completes. */
  push(chunk: Uint8Array): Buffer[] {
    const messages: Buffer[] = [];
    let rest = Buffer.concat([this.held, chunk]);
    while (rest.length >= 2 && rest.length >= 2 + rest.readUInt16BE(0)) {
      const end = 2 + rest.readUInt16BE(0);
      messages.push(rest.subarray(2, end));
      rest = rest.subarray(end);
    }
    this.held = messages.length > 0 ? Buffer.from(rest) : rest;
    return messages;
  }
}
