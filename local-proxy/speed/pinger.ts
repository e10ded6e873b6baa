import { now } from "../../shared/net/clock.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { SideTunnel } from "./side-tunnel.ts";

const GAP_MS = 50;
/** More than a stream lives to send. */
const MAX_PINGS = 1000;
const PING = Uint8Array.of(0);

/** Round trips of one byte at a time, on a stream of their own: the delay that a shell or a call would see. */
export class Pinger {
  private readonly delaysMs: number[] = [];
  private readonly stream: StreamHandle;
  private sentAt: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(tunnel: SideTunnel) {
    this.stream = tunnel.order({ task: "echo", bytes: MAX_PINGS }, { onReadable: () => this.onEcho() });
    this.ping();
  }

  get count(): number {
    return this.delaysMs.length;
  }

  get medianMs(): number | undefined {
    return this.delaysMs.toSorted((a, b) => a - b).at((this.count - 1) >> 1);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.stream.reset("aborted");
  }

  private ping(): void {
    this.sentAt = now();
    this.stream.write(PING);
  }

  private onEcho(): void {
    if (!this.stream.read() || this.sentAt === undefined) return;
    this.delaysMs.push(now() - this.sentAt);
    this.sentAt = undefined;
    this.timer = setTimeout(() => this.ping(), GAP_MS);
  }
}
