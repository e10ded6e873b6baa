import type { Socket } from "node:net";
import type { Binding } from "../../../shared/net/binding.ts";
import { endedByReset, resetOnClose, resetSocket } from "../../../shared/net/tcp-socket.ts";
import type { StreamListener } from "../../../shared/transport/stream-handle.ts";
import type { ResetReason } from "../../../shared/wire/reasons.ts";
import type { Link } from "../../uplink/links/link.ts";
import type { InnerStream } from "../movable-stream.ts";
import type { DirectLinks } from "./links.ts";

/** A connected socket on one link, which to a door looks like a stream of the tunnel. */
export class SocketStream implements InnerStream {
  ended = false;
  private isReset = false;
  private countedReadBytes = 0;

  constructor(
    private readonly socket: Socket,
    private readonly listener: StreamListener,
    private readonly link: Link,
    source: Binding,
    private readonly links: DirectLinks,
  ) {
    const bound = { host: socket.localAddress ?? source.host, port: socket.localPort ?? 0 };
    const release = links.hold(link, source, () => this.fail("network-unreachable"));
    socket.allowHalfOpen = true;
    socket.setNoDelay(true);
    resetOnClose(socket, true);
    socket.on("finish", () => resetOnClose(socket, false));
    socket.on("readable", () => this.onReadable());
    socket.on("drain", () => listener.onWritable?.());
    socket.on("end", () => {
      if (endedByReset(socket)) this.fail("aborted");
      this.ended = !this.isReset;
      this.onReadable();
    });
    socket.on("close", () => {
      release();
      if (!this.ended || !socket.writableFinished) this.fail("aborted");
    });
    queueMicrotask(() => this.isReset || listener.onAccepted?.(bound));
  }

  write(bytes: Uint8Array): boolean {
    if (!this.socket.writable) return false;
    this.links.count(this.link, bytes.length, 0);
    return this.socket.write(Buffer.from(bytes));
  }

  read(): Uint8Array | undefined {
    return this.isReset ? undefined : (this.socket.read() ?? undefined);
  }

  end(): void {
    if (this.socket.writable) this.socket.end();
  }

  reset(): void {
    this.isReset = true;
    resetSocket(this.socket);
  }

  private onReadable(): void {
    const { bytesRead } = this.socket;
    this.links.count(this.link, 0, bytesRead - this.countedReadBytes);
    this.countedReadBytes = bytesRead;
    if (!this.isReset) this.listener.onReadable?.();
  }

  private fail(reason: ResetReason): void {
    if (this.isReset) return;
    this.reset();
    this.listener.onReset?.(reason);
  }
}
