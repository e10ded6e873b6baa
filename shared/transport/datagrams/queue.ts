/**
 * Datagrams that wait to be packed. Those of thin flows go first, as they came. Each bulk flow has a queue of its own,
 * with a delay-based drop, and they take turns: FQ-CoDel (RFC 8290). A flow is an association and one peer.
 */

import { Writer } from "../../wire/cursor.ts";
import { type Endpoint, MAX_ENDPOINT_BYTES, writeEndpoint } from "../../wire/endpoint.ts";
import { datagramHeaderBytes, MAX_DATAGRAM_BYTES, writeDatagramFrame } from "../../wire/symbol-frames.ts";
import { Deque } from "../deque.ts";
import { FlowMeter, type ThinFlows } from "../flow-meter.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import type { TunnelCounters } from "../stats.ts";
import { Codel } from "./codel.ts";

const MAX_QUEUED_BYTES = 512 * 1024;
const MAX_QUEUED_DATAGRAMS = 2048;
/** The one that has been known longest makes way. */
const MAX_FLOWS = 1024;
/** After this long in the queue a datagram is of no use to a call or a game, and its sender has tried again. */
const STALE_MS = 500;
/** A bulk flow stays one through its pauses, such as those in which its own controller measures the path. */
const BULK_MEMORY_MS = 1000;

interface Queued {
  readonly stream: number;
  readonly flowKey: string;
  readonly body: Uint8Array;
  queuedAt: number;
  /** These are set as it is packed. */
  offset: number;
  number: number;
  follows: number | undefined;
}

class Line {
  readonly datagrams = new Deque<Queued>();
  bytes = 0;

  push(datagram: Queued): void {
    this.datagrams.push(datagram);
    this.bytes += datagram.body.length;
  }

  shift(): Queued | undefined {
    const datagram = this.datagrams.shift();
    this.bytes -= datagram?.body.length ?? 0;
    return datagram;
  }
}

class Flow extends Line {
  readonly meter = new FlowMeter();
  readonly codel = new Codel();
  bulkUntil = -Infinity;
  hasTurn = false;
  /** Of its last datagram that was packed. */
  lastNumber: number | undefined;
}

export class DatagramQueue {
  /** Added since the last poll, which knows the time. */
  private readonly added = new Line();
  private readonly thin = new Line();
  private readonly flows = new Map<string, Flow>();
  private readonly turns = new Deque<Flow>();
  private queuedBytes = 0;
  private queuedCount = 0;
  private nextNumber = 0;

  /** `peerOrders`: the other end can put a bulk flow's datagrams back in order. */
  constructor(
    private readonly counters: TunnelCounters,
    private readonly thinFlows: ThinFlows,
    readonly peerOrders: boolean,
  ) {}

  get thinBytes(): number {
    return this.thin.bytes;
  }

  get bulkBytes(): number {
    return this.queuedBytes - this.thin.bytes;
  }

  get memoryBytes(): number {
    const eachBytes = 2 * MAX_ENDPOINT_BYTES + OVERHEAD_BYTES.buffer + OVERHEAD_BYTES.record;
    const flowBytes = MAX_ENDPOINT_BYTES + 4 * OVERHEAD_BYTES.record;
    const count = this.queuedCount + this.added.datagrams.length;
    return this.queuedBytes + this.added.bytes + count * eachBytes + this.flows.size * flowBytes;
  }

  add(stream: number, peer: Endpoint, payload: Uint8Array): boolean {
    if (isOverfull(this.added.bytes, this.added.datagrams.length + 1) || payload.length > MAX_DATAGRAM_BYTES) {
      this.counters.datagramsDropped++;
      return false;
    }
    const writer = new Writer(new Uint8Array(MAX_ENDPOINT_BYTES + payload.length));
    writeEndpoint(writer, peer);
    const body = writer.bytes(payload).written();
    const flowKey = `${stream} ${peer.port} ${peer.host}`;
    this.added.push({ stream, flowKey, body, queuedAt: 0, offset: 0, number: 0, follows: undefined });
    return true;
  }

  /** Brings the queues up to date. Call before reading the getters. */
  prepare(now: number): void {
    for (let datagram = this.added.shift(); datagram; datagram = this.added.shift()) this.sort(datagram, now);
    if (this.queuedCount === 0) return;
    this.dropStale(this.thin, now);
    for (const flow of this.turns) this.dropStale(flow, now);
    while (isOverfull(this.queuedBytes, this.queuedCount)) this.shedLongest();
  }

  packThin(writer: Writer): void {
    while (this.packFirst(this.thin, writer));
  }

  /** Fills a symbol from the flow whose turn it is. Needs `bulkBytes`. */
  packBulk(writer: Writer, now: number): void {
    for (let flow = this.turns.shift(); flow; flow = this.turns.shift()) {
      const { datagrams, codel } = flow;
      for (let next = datagrams.first; next?.offset === 0; next = datagrams.first) {
        if (!codel.shouldDrop(now - next.queuedAt, datagrams.length === 1, now)) break;
        this.drop(flow);
      }
      while (this.packFirst(flow, writer));
      flow.hasTurn = datagrams.length > 0;
      if (flow.hasTurn) this.turns.push(flow);
      if (writer.offset > 0) return;
    }
  }

  /** For an idle tunnel. */
  trim(): void {
    if (this.queuedCount === 0) this.flows.clear();
  }

  private sort(datagram: Queued, now: number): void {
    const flow = this.flowOf(datagram.flowKey);
    datagram.queuedAt = now;
    this.queuedBytes += datagram.body.length;
    this.queuedCount++;
    const wasBulk = now < flow.bulkUntil || flow.bytes > 0;
    const verdict = this.thinFlows.judge(flow.meter, datagram.body.length, now, wasBulk);
    if (verdict === "bulk") flow.bulkUntil = now + BULK_MEMORY_MS;
    (verdict === "thin" ? this.thin : flow).push(datagram);
    if (verdict === "thin" || flow.hasTurn) return;
    flow.hasTurn = true;
    this.turns.push(flow);
  }

  private flowOf(key: string): Flow {
    const known = this.flows.get(key);
    if (known) return known;
    const flow = new Flow();
    this.flows.set(key, flow);
    const [oldest] = this.flows.keys();
    if (this.flows.size > MAX_FLOWS) this.flows.delete(oldest);
    return flow;
  }

  /** True if a whole datagram, or the last of one, went in. */
  private packFirst(line: Line, writer: Writer): boolean {
    const next = line.datagrams.first;
    if (!next) return false;
    const { stream, body, offset } = next;
    const room = writer.room - datagramHeaderBytes(stream, this.nextNumber, body.length);
    // Each split adds a symbol whose loss would lose the whole datagram.
    if (room < body.length - offset && writer.offset > 0) return false;
    if (offset === 0) this.giveNumber(next, line);
    const bytes = body.subarray(offset, offset + room);
    const { number: datagram, follows } = next;
    writeDatagramFrame(writer, { stream, datagram, follows, totalBytes: body.length, offset, bytes });
    next.offset += bytes.length;
    if (next.offset < body.length) return false;
    this.counters.datagramsSent++;
    this.remove(line);
    return true;
  }

  private giveNumber(datagram: Queued, line: Line): void {
    datagram.number = this.nextNumber++;
    const flow = this.flows.get(datagram.flowKey);
    if (!flow) return;
    if (line !== this.thin && this.peerOrders) datagram.follows = flow.lastNumber;
    flow.lastNumber = datagram.number;
  }

  private dropStale(line: Line, now: number): void {
    while (now - (line.datagrams.first?.queuedAt ?? now) >= STALE_MS) this.drop(line);
  }

  /** Section 4.1: half of it goes at once, so that a flood does not cost a search for each datagram. */
  private shedLongest(): void {
    let longest: Line = this.thin;
    for (const flow of this.turns) if (flow.bytes > longest.bytes) longest = flow;
    for (let count = Math.min(Math.ceil(longest.datagrams.length / 2), 64); count > 0; count--) this.drop(longest);
  }

  private drop(line: Line): void {
    this.counters.datagramsDropped++;
    this.remove(line);
  }

  private remove(line: Line): void {
    this.queuedBytes -= line.shift()?.body.length ?? 0;
    this.queuedCount--;
  }
}

function isOverfull(bytes: number, count: number): boolean {
  return bytes > MAX_QUEUED_BYTES || count > MAX_QUEUED_DATAGRAMS;
}
