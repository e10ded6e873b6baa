import type { Socket } from "node:net";
import { Dial, type Dialler } from "../../shared/net/dial.ts";
import { splice } from "../../shared/net/splice.ts";
import { connectLending, resetSocket } from "../../shared/net/tcp-socket.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import type { EgressContext } from "./egress-context.ts";

export interface ConnectionEvents {
  /** The target was reached, or the client was told why not. */
  onOutcome(outcome: ResetReason | "connected"): void;
  /** Once, however it ends. */
  onClosed(): void;
}

/** Relays one TCP stream: resolves its target, dials it, answers the client, and joins the two. */
export class Connection implements StreamListener {
  private socket: Socket | undefined;
  /** Set until there is an outcome. */
  private opening: { dial: Dial; deadline: NodeJS.Timeout; stopResolving?: () => void } | undefined;

  constructor(
    private readonly stream: StreamHandle,
    private readonly context: EgressContext,
    private readonly events: ConnectionEvents,
  ) {}

  /** Becomes the stream's listener. A refusal may come at once. */
  open(): void {
    const { stream } = this;
    const { destinations, descriptors, limits } = this.context;
    const dialler: Dialler = {
      reserve: () => descriptors.take(),
      connect: (host, onConnected) =>
        connectLending({ host, port: stream.target.port, allowHalfOpen: true, noDelay: true }).once(
          "connect",
          onConnected,
        ),
    };
    const dial = new Dial(dialler, (result) => this.onDialled(result));
    stream.listener = this;
    this.opening = { dial, deadline: setTimeout(() => this.refuse("timed-out"), limits.dialMs) };
    const stopResolving = destinations.resolve(stream.target, (verdict, isFinal) => {
      if (typeof verdict === "string") this.refuse(verdict);
      else dial.offer(verdict, isFinal);
    });
    if (this.opening) this.opening.stopResolving = stopResolving;
    else stopResolving?.();
  }

  /** Only before the outcome: after it, the splice is the stream's listener. */
  onReset(): void {
    if (!this.opening) return;
    this.settle();
    this.events.onClosed();
  }

  /** A stream that ended whole outlives its tunnel until the target has taken the last bytes, or has stalled. */
  onTunnelClosed(): void {
    this.socket?.setTimeout(this.context.limits.dialMs, () => this.abort());
  }

  /** For one that has outlived its tunnel. */
  abort(): void {
    if (this.socket) resetSocket(this.socket);
  }

  private onDialled(result: Socket | ResetReason): void {
    if (typeof result === "string") {
      this.refuse(result);
      return;
    }
    const { tally, onDownload } = this.context;
    this.settle();
    this.socket = result;
    this.stream.accept({ host: result.localAddress ?? "0.0.0.0", port: result.localPort ?? 0 });
    splice(this.stream, result, {
      onClose: () => this.events.onClosed(),
      onHeld: (changeBytes) => (tally.bufferedBytes += changeBytes),
    });
    result.on("data", (chunk) => onDownload(chunk.length));
    this.events.onOutcome("connected");
  }

  private refuse(reason: ResetReason): void {
    this.stream.reset(reason);
    this.events.onOutcome(reason);
    this.onReset();
  }

  private settle(): void {
    this.opening?.dial.cancel();
    this.opening?.stopResolving?.();
    clearTimeout(this.opening?.deadline);
    this.opening = undefined;
  }
}
