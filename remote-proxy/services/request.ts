import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import type { EgressContext } from "../egress/egress-context.ts";

/** Gives a response, or the reason for none. What it returns is called once, when the stream is done with. */
export type Responder = (
  request: Buffer,
  respond: (response: Uint8Array | ResetReason) => void,
) => (() => void) | undefined;

/** A DNS question takes at most 259 bytes. The rest allows for padding. */
const MAX_REQUEST_BYTES = 1024;
/** The request, and the timers and sockets of its exchange. */
const HELD_BYTES = 8 << 10;

/** A stream that carries one short request, up to its end, and then one response. */
export class Request implements StreamListener {
  private readonly bytes = Buffer.alloc(MAX_REQUEST_BYTES);
  private length = 0;
  private state: "reading" | "responding" | "closed" = "reading";
  private readonly deadline: NodeJS.Timeout;
  private callOff: (() => void) | undefined;

  constructor(
    private readonly stream: StreamHandle,
    private readonly context: EgressContext,
    private readonly responder: Responder,
    private readonly onClosed: () => void,
  ) {
    this.deadline = setTimeout(() => this.respond("timed-out"), context.limits.dialMs);
    context.tally.bufferedBytes += HELD_BYTES;
  }

  /** Becomes the stream's listener. */
  start(): void {
    this.stream.listener = this;
    this.onReadable();
  }

  onReadable(): void {
    if (this.state !== "reading") return;
    for (let chunk = this.stream.read(); chunk; chunk = this.stream.read()) {
      if (this.length + chunk.length > MAX_REQUEST_BYTES) {
        this.respond("limit");
        return;
      }
      this.bytes.set(chunk, this.length);
      this.length += chunk.length;
    }
    if (!this.stream.ended) return;
    this.state = "responding";
    this.callOff = this.responder(this.bytes.subarray(0, this.length), (response) => this.respond(response));
  }

  onReset(): void {
    if (this.state === "closed") return;
    this.state = "closed";
    clearTimeout(this.deadline);
    this.callOff?.();
    this.context.tally.bufferedBytes -= HELD_BYTES;
    this.onClosed();
  }

  private respond(response: Uint8Array | ResetReason): void {
    if (typeof response === "string") this.stream.reset(response);
    else {
      this.stream.write(response);
      this.stream.end();
      // This may be within the tunnel's events, where it must not be evicted.
      queueMicrotask(() => this.context.onDownload(response.length));
    }
    this.onReset();
  }
}
