import { AgingMap } from "../../shared/net/aging-map.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { decodeEcho, encodeEcho, serviceTarget } from "../../shared/wire/services.ts";
import type { StreamOpener } from "./ask.ts";

/** The data of the target's reply, or why the server sent no request. */
export type EchoListener = (outcome: Uint8Array | "not-allowed" | "unreachable") => void;

const AWAITED = { maxEntries: 1024, maxAgeMs: 30_000 };

/** All pings share one association. It ends when they do, since an open stream keeps the links from resting. */
export class Echoes {
  private association: StreamHandle | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  private sequence = 0;
  private readonly awaited = new AgingMap<EchoListener>({ ...AWAITED, onForgotten: () => {} });

  constructor(
    private readonly opener: StreamOpener,
    private readonly onNoSocket: () => void,
  ) {}

  send(address: string, data: Uint8Array, listener: EchoListener): void {
    this.association ??= this.open();
    this.idleTimer?.refresh();
    this.sequence = (this.sequence + 1) & 0xffff;
    this.awaited.add(`${address} ${this.sequence}`, listener);
    this.association.sendDatagram(
      { host: address, port: 0 },
      encodeEcho({ kind: "request", sequence: this.sequence, data }),
    );
  }

  /** A later `send` starts afresh. */
  close(): void {
    clearTimeout(this.idleTimer);
    this.association?.reset("aborted");
    this.association = undefined;
    this.awaited.clear();
  }

  private open(): StreamHandle {
    this.idleTimer = setTimeout(() => this.close(), AWAITED.maxAgeMs);
    const onDatagram = (peer: Endpoint, payload: Uint8Array): void => this.onOutcome(peer, payload);
    return this.opener.openStream(serviceTarget("echo"), { onDatagram, onReset: () => this.close() }, "udp");
  }

  private onOutcome({ host }: Endpoint, payload: Uint8Array): void {
    const echo = decodeEcho(payload);
    if (!echo || echo.kind === "request") return;
    const { kind, sequence, data } = echo;
    const key = `${host} ${sequence}`;
    const listener = this.awaited.use(key);
    this.awaited.forget(key);
    if (kind === "no-socket") this.onNoSocket();
    listener?.(kind === "reply" ? data : kind === "no-socket" ? "not-allowed" : kind);
  }
}
