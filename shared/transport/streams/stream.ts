import type { Endpoint } from "../../wire/endpoint.ts";
import type { ResetReason } from "../../wire/reasons.ts";
import type { StreamKind } from "../../wire/symbol-frames.ts";
import { FlowMeter } from "../flow-meter.ts";
import type { StreamHandle, StreamListener } from "../stream-handle.ts";
import { type ReassemblyTotals, ReceiveBuffer } from "./receive-buffer.ts";
import { SendBuffer } from "./send-buffer.ts";

/** What the buffers of one tunnel's streams hold together. */
export interface BufferTotals extends ReassemblyTotals {
  sendPages: number;
}

/** The tunnel's side of what an application does with a stream. */
export interface StreamHost {
  onAccept(stream: Stream, bound: Endpoint): void;
  /** True if the writer may go on. */
  onWrite(stream: Stream, bytes: number): boolean;
  onRead(stream: Stream, bytes: number): void;
  onAbandon(stream: Stream, reason: ResetReason): void;
  onDatagram(stream: Stream, peer: Endpoint, payload: Uint8Array): boolean;
}

export class Stream implements StreamHandle {
  /** `unopened`: other frames have overtaken its open. `opening`: the remote proxy has not answered. */
  state: "unopened" | "opening" | "open" | "finished" | "reset" = "unopened";
  kind: StreamKind = "tcp";
  target: Endpoint = { host: "", port: 0 };
  listener: StreamListener = {};
  readonly outgoing: SendBuffer;
  readonly incoming: ReceiveBuffer;
  /** `write` has returned false. */
  writerWaits = false;
  /** An `onReadable` is on its way. */
  readablePending = false;
  /** Kept by Outbox. */
  queued = false;
  readonly meter = new FlowMeter();
  thinBytes = 0;
  urgentBytes = 0;
  turnBytes = 0;
  drainedAt = -Infinity;
  /** Kept by StreamTable. */
  readonly inflow = new FlowMeter();
  /** Kept by ReceiveWindow. */
  busyPeriod = Number.NaN;

  constructor(
    readonly id: number,
    private readonly host: StreamHost,
    totals: BufferTotals,
  ) {
    this.outgoing = new SendBuffer(totals);
    this.incoming = new ReceiveBuffer(totals);
  }

  get over(): boolean {
    return this.state === "finished" || this.state === "reset";
  }

  get ended(): boolean {
    return this.state !== "reset" && this.incoming.ended;
  }

  accept(bound: Endpoint): void {
    if (this.state === "opening") this.host.onAccept(this, bound);
  }

  write(bytes: Uint8Array): boolean {
    if (this.outgoing.state !== "open") return false;
    this.outgoing.append(bytes);
    this.writerWaits = !this.host.onWrite(this, bytes.length);
    return !this.writerWaits;
  }

  end(): void {
    if (this.outgoing.state !== "open") return;
    this.outgoing.state = "ending";
    this.host.onWrite(this, 0);
  }

  read(spare?: Uint8Array): Uint8Array | undefined {
    const bytes = this.incoming.read(spare);
    if (bytes) this.host.onRead(this, bytes.length);
    return bytes;
  }

  reset(reason: ResetReason): void {
    if (!this.over) this.host.onAbandon(this, reason);
  }

  sendDatagram(peer: Endpoint, payload: Uint8Array): boolean {
    return !this.over && this.host.onDatagram(this, peer, payload);
  }
}
