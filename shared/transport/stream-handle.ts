import type { Endpoint } from "../wire/endpoint.ts";
import type { ResetReason } from "../wire/reasons.ts";
import type { StreamKind } from "../wire/symbol-frames.ts";

/** Called from inside `Tunnel.poll`, where calls to any stream are safe. */
export interface StreamListener {
  /** The remote proxy reached the target, from the address `bound`. */
  onAccepted?(bound: Endpoint): void;
  /** `read` has bytes, or `ended` has turned true. Comes again only when more arrives. */
  onReadable?(): void;
  /** `write` returned false, and now has room. */
  onWritable?(): void;
  /** The stream is over, and not whole. Not called for one's own `reset`. */
  onReset?(reason: ResetReason): void;
  /** `peer` is the destination at the remote proxy, and the source at the local one. The payload is the listener's. */
  onDatagram?(peer: Endpoint, payload: Uint8Array): void;
}

/** An application's end of a stream. After a reset every call is harmless. */
export interface StreamHandle {
  readonly id: number;
  readonly kind: StreamKind;
  readonly target: Endpoint;
  listener: StreamListener;
  /** The peer has ended its half, and all of it has been read. */
  readonly ended: boolean;
  /** The remote proxy's answer to an open. It refuses with `reset`. */
  accept(bound: Endpoint): void;
  /** Copies the bytes. False asks the caller to wait for `onWritable`. Allowed before acceptance. */
  write(bytes: Uint8Array): boolean;
  /**
   * The next bytes in order, which the caller then owns. They may be put at the start of `spare`, which saves an
   * allocation. Reading is what opens the peer's window.
   */
  read(spare?: Uint8Array): Uint8Array | undefined;
  /** Ends this half. The stream is forgotten when both halves have ended. */
  end(): void;
  /** Abandons both halves. This is also how an association ends. */
  reset(reason: ResetReason): void;
  /** Copies the payload, of up to 65,535 bytes. False if it was dropped because too many wait. */
  sendDatagram(peer: Endpoint, payload: Uint8Array): boolean;
}
