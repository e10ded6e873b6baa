import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import { DirectDatagrams } from "./direct/datagrams.ts";
import type { DirectContext } from "./direct/direct-context.ts";

export type Way = "tunnel" | "bypass" | "no-tunnel";

export interface Ways extends DirectContext {
  wayTo(peer: Endpoint): Way;
  associate(listener: StreamListener): StreamHandle;
}

/** A UDP association whose datagrams each take their own way. It needs no tunnel to begin, and outlasts one. */
export class SplitAssociation implements StreamHandle {
  readonly id = -1;
  readonly kind = "udp";
  readonly ended = false;
  private tunnelled: StreamHandle | undefined;
  private direct: DirectDatagrams | undefined;
  private isOver = false;

  constructor(
    readonly target: Endpoint,
    public listener: StreamListener,
    private readonly ways: Ways,
  ) {
    queueMicrotask(() => this.isOver || this.listener.onAccepted?.({ host: "0.0.0.0", port: 0 }));
  }

  sendDatagram(peer: Endpoint, payload: Uint8Array): boolean {
    if (this.isOver) return false;
    const way = this.direct?.isBypassing(peer) ? "bypass" : this.ways.wayTo(peer);
    if (way === "tunnel") {
      this.tunnelled ??= this.ways.associate({ onDatagram: this.onDatagram, onReset: this.onTunnelledReset });
      return this.tunnelled.sendDatagram(peer, payload);
    }
    this.direct ??= new DirectDatagrams(this.ways, this.onDatagram);
    return this.direct.send(peer, payload, way === "bypass");
  }

  reset(reason: ResetReason): void {
    this.isOver = true;
    this.tunnelled?.reset(reason);
    this.direct?.close();
  }

  accept(): void {}

  write(): boolean {
    return false;
  }

  read(): undefined {}

  end(): void {}

  private readonly onDatagram = (peer: Endpoint, payload: Uint8Array): void =>
    this.listener.onDatagram?.(peer, payload);

  private readonly onTunnelledReset = (reason: ResetReason): void => {
    this.tunnelled = undefined;
    if (reason === "tunnel-lost") return;
    this.reset(reason);
    this.listener.onReset?.(reason);
  };
}
