import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import { MAX_READ_BYTES } from "../../shared/transport/streams/receive-buffer.ts";
import type { ResetReason } from "../../shared/wire/reasons.ts";
import type { VirtualClock } from "../clock.ts";
import { SimulationFailure } from "../failure.ts";
import type { Direction } from "../link/spec.ts";
import type { TunnelPair } from "../tunnel-pair.ts";
import { MAX_SLICE_BYTES, matchesPattern, patternAt } from "./pattern.ts";

const BOUND = { host: "192.0.2.1", port: 50_000 };
/** Keeps the texts of two streams, or of two halves of one, apart. */
const SALT_STEP = 7919;
/** Every talker reads into this, since what is read is only checked. */
const readBuffer = Buffer.allocUnsafe(MAX_READ_BYTES);

/** An application at one end of a stream. It writes the pattern as backpressure allows, and checks all it reads. */
export class Talker implements StreamListener {
  /** Handed to the stream so far. */
  sentBytes = 0;
  receivedBytes = 0;
  /** The peer ended its half, and all of it has been read. */
  ended = false;
  resetReason: ResetReason | undefined;
  stream: StreamHandle | undefined;
  onAccepted: (() => void) | undefined;
  /** Called after more bytes, or the end, have been read. */
  onReceived: ((bytes: number) => void) | undefined;
  private wantedBytes = 0;
  private finishing = false;
  private finished = false;
  private full = false;
  private paused = false;

  constructor(
    private readonly clock: VirtualClock,
    private readonly half: 0 | 1,
    private readonly peer: () => Talker,
  ) {}

  /** Queues that many more bytes. Infinity never stops. */
  send(bytes: number): this {
    this.wantedBytes += bytes;
    this.write();
    return this;
  }

  /** Ends this half after all that is queued. */
  finish(): void {
    this.finishing = true;
    this.write();
  }

  /** Stops reading, as a stalled application does. */
  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.onReadable();
  }

  attach(stream: StreamHandle): void {
    this.stream = stream;
    stream.listener = this;
    this.write();
  }

  onReadable(): void {
    const { stream } = this;
    if (!stream || this.paused || this.ended) return;
    const before = this.receivedBytes;
    const salt = (2 * stream.id + 1 - this.half) * SALT_STEP;
    for (let bytes = stream.read(readBuffer); bytes; bytes = stream.read(readBuffer)) {
      if (!matchesPattern(bytes, salt + this.receivedBytes)) this.fail("has wrong bytes");
      this.receivedBytes += bytes.length;
    }
    const peer = this.peer();
    if (this.receivedBytes > peer.sentBytes) this.fail("has more bytes than were sent");
    this.ended = stream.ended;
    if (this.ended && !(peer.finished && this.receivedBytes === peer.sentBytes)) this.fail("ended early");
    if (this.ended || this.receivedBytes > before) this.onReceived?.(this.receivedBytes - before);
  }

  onWritable(): void {
    this.full = false;
    this.write();
  }

  onReset(reason: ResetReason): void {
    this.resetReason = reason;
  }

  private write(): void {
    const { stream } = this;
    if (!stream || this.finished || this.resetReason) return;
    const salt = (2 * stream.id + this.half) * SALT_STEP;
    while (!this.full && this.sentBytes < this.wantedBytes) {
      const bytes = patternAt(salt + this.sentBytes, Math.min(MAX_SLICE_BYTES, this.wantedBytes - this.sentBytes));
      this.sentBytes += bytes.length;
      this.full = !stream.write(bytes);
    }
    this.finished = this.finishing && this.sentBytes === this.wantedBytes;
    if (this.finished) stream.end();
  }

  private fail(what: string): never {
    throw new SimulationFailure(`stream ${this.stream?.id} ${what} after offset ${this.receivedBytes}`, this.clock.now);
  }
}

/** One stream, opened at once, with an application at each end. What the server is told waits until the open arrives. */
export class Conversation {
  readonly client: Talker;
  readonly server: Talker;

  constructor(pair: TunnelPair) {
    this.client = new Talker(pair.clock, 0, () => this.server);
    this.server = new Talker(pair.clock, 1, () => this.client);
    const stream = pair.open(this.client, (remote) => {
      remote.listener = this.server;
      remote.accept(BOUND);
      this.server.attach(remote);
    });
    this.client.attach(stream);
  }

  /** Both halves have ended, and were whole. */
  get complete(): boolean {
    return this.client.ended && this.server.ended;
  }

  sender(direction: Direction): Talker {
    return direction === "down" ? this.server : this.client;
  }

  receiver(direction: Direction): Talker {
    return direction === "down" ? this.client : this.server;
  }
}
