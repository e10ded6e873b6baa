import { isIPv6 } from "node:net";
import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import type { Endpoint } from "../../wire/endpoint.ts";
import { type Binding, boundSocket } from "../binding.ts";
import { now } from "../clock.ts";
import { DescriptorWatch } from "../descriptor-watch.ts";
import {
  endpointAt,
  getOption,
  IP_MTU_DISCOVER,
  IPV6_MTU_DISCOVER,
  type Libc,
  localAddressOf,
  SO_RCVBUF,
  SO_RCVBUFFORCE,
  SO_SNDBUF,
  SO_SNDBUFFORCE,
  SO_TIMESTAMPNS,
  SOCK_DGRAM,
  setOption,
  socketAddress,
  UDP_GRO,
  UDP_SEGMENT,
} from "../libc.ts";
import { type Inlet, turns } from "../turns.ts";
import { BATCH_DATAGRAMS, BatchReader } from "./batch-reader.ts";
import {
  APP_BUFFER_BYTES,
  BUFFER_BYTES,
  type DatagramHandler,
  type Destination,
  type Port,
  type SendHandler,
} from "./port.ts";

/** Then timers and other sockets get their turn. */
const BYTES_PER_TURN = 1 << 20;
/** What the kernel counts against the buffer for a datagram, beside its bytes. */
const KERNEL_OVERHEAD_BYTES = 1024;
/** A rest may fill this share of the buffer. The others are for a link that speeds up, and a late wake-up. */
const REST_SHARE = 1 / 3;
/** Sets don't-fragment and ignores ICMP, so that only the transport's own probes decide the MTU. */
const PMTUDISC_PROBE = 3;
/** In 32-bit words: a `sockaddr_in` without its padding, and a `sockaddr_in6`. */
const ADDRESS_WORDS = { v4: 2, v6: 7 };
const { EINVAL, EIO, EMSGSIZE } = constants.errno;

/** One serves the whole process, since nothing is kept in it between reads. */
let sharedReader: BatchReader | undefined;

/** Sends with GSO, and receives in batches, with GRO and the kernel's times of arrival. */
export class LinuxPort implements Port, Inlet {
  readonly address: Endpoint;
  mayFragment = true;
  segments: boolean;
  sendErrno = 0;
  private readonly fd: number;
  private readonly watch: DescriptorWatch;
  private readonly reader: BatchReader;
  /** 0 if the port must not rest, since it could not tell when its datagrams came. */
  private restBytes = 0;
  /** The last sender, and its `sockaddr`. */
  private sender: Endpoint = { host: "", port: 0 };
  private readonly senderWords: Int32Array;
  /** What the last read found, and since when that had gathered. */
  private heldBytes = 0;
  private filledSince = 0;
  private readAt = 0;
  private isClosed = false;

  /** Throws a system error such as EADDRINUSE. */
  constructor(
    private readonly calls: Libc,
    binding: Binding,
    private readonly onDatagram: DatagramHandler,
  ) {
    const isV6 = isIPv6(binding.host);
    const fd = boundSocket(calls, SOCK_DGRAM, binding);
    this.fd = fd;
    this.address = localAddressOf(calls, fd);
    this.senderWords = new Int32Array(isV6 ? ADDRESS_WORDS.v6 : ADDRESS_WORDS.v4);
    for (const option of [SO_RCVBUF, SO_SNDBUF])
      setOption(fd, option, binding.forApps ? APP_BUFFER_BYTES : BUFFER_BYTES);
    this.segments = setOption(fd, UDP_SEGMENT, 0);
    sharedReader ??= new BatchReader(calls);
    this.reader = sharedReader;
    this.watch = new DescriptorWatch(calls, fd, () => turns.take(this));
    if (!binding.forApps) this.tuneForPackets(isV6);
  }

  listen(on: boolean): void {
    this.watch.turn(on);
  }

  read(): void {
    const { reader } = this;
    let heldBytes = 0;
    for (let count = BATCH_DATAGRAMS; count === BATCH_DATAGRAMS && heldBytes < BYTES_PER_TURN && !this.isClosed; ) {
      count = reader.read(this.fd);
      for (let index = 0; index < count && !this.isClosed; index++) {
        const start = reader.startOf(index);
        const length = reader.lengthOf(index);
        heldBytes += length + KERNEL_OVERHEAD_BYTES;
        this.onDatagram(reader.bytes, start, start + length, this.senderOf(index), reader.arrivalOf(index));
      }
    }
    // Past the limit, more may be waiting.
    this.heldBytes = heldBytes < BYTES_PER_TURN ? heldBytes : Number.POSITIVE_INFINITY;
    this.filledSince = this.readAt;
    this.readAt = now();
  }

  mostRestMs(time: number): number {
    return ((time - this.filledSince) * this.restBytes) / (this.heldBytes + 1);
  }

  send(to: Destination, datagram: Uint8Array, onSent: SendHandler): void {
    this.sendRun(to, datagram, datagram.length);
    onSent(this.sendErrno === 0 ? undefined : getSystemErrorName(-this.sendErrno));
  }

  sendRun(to: Destination, run: Uint8Array, datagramBytes: number): void {
    // Made at the first send, so that a stranger who gets no answer costs little.
    to.encoded ??= socketAddress(to.host, to.port);
    if (run.length <= datagramBytes) {
      this.sendOne(to.encoded, run);
      return;
    }
    if (this.segments && this.sendSegmented(to.encoded, run, datagramBytes)) return;
    const refusal = this.sendErrno;
    for (let at = 0; at < run.length; at += datagramBytes) {
      this.sendOne(to.encoded, run.subarray(at, at + datagramBytes));
      // What passes alone and not in a run shows a device that cannot segment.
      if (at === 0 && this.sendErrno === 0 && refusal !== EMSGSIZE) this.segments = false;
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    turns.removeInlet(this);
    this.watch.close();
    this.calls.close(this.fd);
  }

  /** Any of these may be refused, which only costs speed. */
  private tuneForPackets(isV6: boolean): void {
    const { fd } = this;
    this.mayFragment = !setOption(fd, isV6 ? IPV6_MTU_DISCOVER : IP_MTU_DISCOVER, PMTUDISC_PROBE);
    for (const option of [SO_RCVBUFFORCE, SO_SNDBUFFORCE]) setOption(fd, option, BUFFER_BYTES);
    setOption(fd, UDP_GRO, 1);
    if (setOption(fd, SO_TIMESTAMPNS, 1)) this.restBytes = REST_SHARE * (getOption(fd, SO_RCVBUF) ?? 0);
    turns.addInlet(this);
  }

  /** False if the datagrams may yet pass one at a time. */
  private sendSegmented(to: Uint8Array, run: Uint8Array, datagramBytes: number): boolean {
    this.sendErrno = this.calls.sendSegments(this.fd, run, datagramBytes, to) < 0 ? this.calls.errno() : 0;
    return this.sendErrno !== EIO && this.sendErrno !== EINVAL && this.sendErrno !== EMSGSIZE;
  }

  private sendOne(to: Uint8Array, datagram: Uint8Array): void {
    const { calls } = this;
    this.sendErrno = calls.sendto(this.fd, datagram, datagram.length, 0, to, to.length) < 0 ? calls.errno() : 0;
  }

  private senderOf(index: number): Endpoint {
    const { senders } = this.reader;
    const at = this.reader.senderOf(index);
    let isSame = true;
    for (let word = 0; word < this.senderWords.length; word++) {
      const value = senders.getInt32(at + 4 * word);
      isSame &&= value === this.senderWords[word];
      this.senderWords[word] = value;
    }
    if (!isSame) this.sender = endpointAt(senders, at);
    return this.sender;
  }
}
