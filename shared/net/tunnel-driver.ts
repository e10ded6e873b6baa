import { describeError } from "../support/errors.ts";
import type { Route } from "../transport/route.ts";
import { Tunnel, type TunnelEvents, type TunnelOptions } from "../transport/tunnel.ts";
import type { CloseReason } from "../wire/reasons.ts";
import { now } from "./clock.ts";
import { flush } from "./runs.ts";
import { transmit } from "./socket-route.ts";
import { type Player, turns } from "./turns.ts";

/** One turn can bring a thousand packets. Their acknowledgements do not wait for them all. */
const MAX_PACKETS_BETWEEN_POLLS = 128;

/** Runs one tunnel in real time: it polls after each batch of packets or calls, and at each deadline. */
export class TunnelDriver implements Player {
  readonly tunnel: Tunnel;
  dueAt = Number.POSITIVE_INFINITY;
  private readonly events: TunnelEvents;
  private finished = false;
  private polling = false;
  private unpolledPackets = 0;

  /** The driver supplies `events.onWake`. */
  constructor(options: TunnelOptions) {
    this.events = options.events;
    const events = { ...options.events, onWake: () => this.wake(), onClosed: this.onClosed };
    this.tunnel = new Tunnel({ ...options, events }, now());
    turns.join(this);
  }

  /** True if the packet is authentic and new. The tunnel's events may be called from here. */
  receive(packet: Uint8Array, route: Route & { arrivedAt?: number }): boolean {
    let accepted = false;
    try {
      accepted = this.tunnel.receive(packet, route, now(), route.arrivedAt);
    } catch (error) {
      this.fail(error);
    }
    if (accepted && ++this.unpolledPackets >= MAX_PACKETS_BETWEEN_POLLS) this.play(0);
    if (accepted) this.wake();
    return accepted;
  }

  /** Polls once this turn's I/O has been handled. */
  wake(): void {
    // A stream that is opened after the end must still be told so.
    if (this.finished) setImmediate(() => this.play(0));
    else turns.wake(this);
  }

  /** Tells the peer and calls `onClosed` at once, so that sockets may be closed next. From within an event, soon. */
  close(reason: CloseReason, detail?: string): void {
    this.tunnel.close(reason, detail);
    if (this.polling) this.wake();
    else this.play(0);
  }

  play(mostRestMs: number): number {
    this.dueAt = Number.POSITIVE_INFINITY;
    this.unpolledPackets = 0;
    this.polling = true;
    try {
      const deadline = this.tunnel.poll(now(), transmit, mostRestMs);
      // It would cancel the alarm that all tunnels share.
      if (Number.isNaN(deadline)) throw new RangeError("a deadline is not a number");
      this.dueAt = Math.min(this.dueAt, deadline);
    } catch (error) {
      this.fail(error);
    }
    this.polling = false;
    flush();
    return this.finished ? 0 : this.tunnel.restMs;
  }

  /** A bug that one peer can reach ends that peer's tunnel, and not the process. */
  private fail(error: unknown): void {
    const detail = `internal error: ${describeError(error)}`;
    if (this.tunnel.closed) this.onClosed("failed", detail, false);
    else this.tunnel.close("failed", detail);
    if (!this.finished) this.wake();
  }

  private readonly onClosed = (reason: CloseReason, detail: string, byPeer: boolean): void => {
    if (this.finished) return;
    this.finished = true;
    turns.leave(this);
    // The farewell must leave before the owner closes the sockets.
    flush();
    this.events.onClosed?.(reason, detail, byPeer);
  };
}
