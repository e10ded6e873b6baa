import type { Socket } from "node:dgram";
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { AgingMap } from "../../shared/net/aging-map.ts";
import { openPingSocket } from "../../shared/net/datagram-socket.ts";
import { DATAGRAM_OVERHEAD_BYTES } from "../../shared/net/udp/port.ts";
import { describeError, errorCode } from "../../shared/support/errors.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { decodeEcho, type Echo, encodeEcho } from "../../shared/wire/services.ts";
import type { Release } from "../users/descriptors.ts";
import type { ServiceContext } from "./service-context.ts";

const ECHO_REQUEST = { 4: 8, 6: 128 };
const HEADER_BYTES = 8;
const SEQUENCE_AT = 6;
/** Node insists on a port, and the kernel ignores it. */
const ANY_PORT = 1;
const AWAITED = { maxEntries: 1024, maxAgeMs: 30_000 };
const AWAITED_BYTES = 512;
/** Requests that wait for the kernel. Past it, more are dropped. */
const MAX_QUEUED = 8;
const FORBIDDEN = ["EACCES", "EPERM", "ENOSYS"];

/** As the client wrote it. */
interface Ping {
  host: string;
  sequence: number;
}

/** Sends a client's pings from this machine, and passes back one reply to each, from the address that was pinged. */
export class EchoRelay implements StreamListener {
  private readonly sockets = new Map<4 | 6, { socket: Socket; release: Release }>();
  /** By address and sequence number. */
  private readonly awaited: AgingMap<Ping>;
  private readonly idleTimer: NodeJS.Timeout;
  private closed = false;

  constructor(
    private readonly stream: StreamHandle,
    private readonly context: ServiceContext,
    private readonly onClosed: () => void,
  ) {
    this.awaited = new AgingMap({ ...AWAITED, onForgotten: () => (context.tally.peerBytes -= AWAITED_BYTES) });
    this.idleTimer = setTimeout(() => this.forget(), AWAITED.maxAgeMs);
  }

  onDatagram({ host }: Endpoint, payload: Uint8Array): void {
    const { policy, tally } = this.context;
    const request = decodeEcho(payload);
    if (request?.kind !== "request") return;
    const { sequence, data } = request;
    const ping = { host, sequence };
    this.idleTimer.refresh();
    const address = isIP(host) ? policy.permitEcho(host) : undefined;
    if (!address) {
      this.tell(ping, "not-allowed");
      return;
    }
    const family = address.includes(":") ? 6 : 4;
    const socket = this.sockets.get(family)?.socket ?? this.open(family, ping);
    if (!socket || socket.getSendQueueCount() >= MAX_QUEUED) return;

    const key = `${address} ${sequence}`;
    this.awaited.forget(key);
    this.awaited.add(key, ping);
    tally.peerBytes += AWAITED_BYTES;
    const header = Buffer.alloc(HEADER_BYTES);
    header[0] = ECHO_REQUEST[family];
    header.writeUInt16BE(sequence, SEQUENCE_AT);
    const heldBytes = data.length + DATAGRAM_OVERHEAD_BYTES;
    tally.bufferedBytes += heldBytes;
    socket.send([header, data], ANY_PORT, address, (error) => {
      tally.bufferedBytes -= heldBytes;
      if (error) this.tell(ping, "unreachable");
    });
  }

  onReset(): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.idleTimer);
    this.forget();
    this.onClosed();
  }

  /** Undefined if it cannot, and then the client has been told. */
  private open(family: 4 | 6, ping: Ping): Socket | undefined {
    const release = this.context.descriptors.take();
    if (!release) {
      this.tell(ping, "unreachable");
      return undefined;
    }
    try {
      const socket = openPingSocket(family).on("message", (reply, { address }) => this.onReply(reply, address));
      this.sockets.set(family, { socket, release });
      return socket;
    } catch (error) {
      release();
      const isForbidden = FORBIDDEN.includes(errorCode(error) ?? "");
      const remedy = "It takes Linux, koffi, and this process's group in the sysctl net.ipv4.ping_group_range";
      if (isForbidden) this.context.log.warn("ping", `cannot send a client's ping: ${describeError(error)}. ${remedy}`);
      this.tell(ping, isForbidden ? "no-socket" : "unreachable");
      return undefined;
    }
  }

  private onReply(reply: Buffer, from: string): void {
    if (reply.length < HEADER_BYTES) return;
    const key = `${ipaddr.parse(from.split("%")[0])} ${reply.readUInt16BE(SEQUENCE_AT)}`;
    const ping = this.awaited.use(key);
    if (!ping) return;
    this.awaited.forget(key);
    this.tell(ping, "reply", reply.subarray(HEADER_BYTES));
    this.context.onDownload(reply.length);
  }

  private tell({ host, sequence }: Ping, kind: Echo["kind"], data: Uint8Array = new Uint8Array()): void {
    this.stream.sendDatagram({ host, port: 0 }, encodeEcho({ kind, sequence, data }));
  }

  private forget(): void {
    for (const { socket, release } of this.sockets.values()) {
      socket.close();
      release();
    }
    this.sockets.clear();
    this.awaited.clear();
  }
}
