import type { Libc } from "./libc.ts";

/** Node runs queued ticks and promises after its own callbacks, but not after koffi's. This is the call that it uses. */
const runQueuedTicks: () => void = Reflect.get(process, "_tickCallback") ?? (() => setImmediate(() => {}));

/** Calls back while a descriptor is readable, as Node would. Keep it: koffi stops watching when it is collected. */
export class DescriptorWatch {
  private readonly poll: ReturnType<Libc["onReadable"]>;
  private isOn = true;
  private isClosed = false;

  constructor(
    calls: Libc,
    fd: number,
    private readonly listener: () => void,
  ) {
    this.poll = calls.onReadable(fd, this.onReadable);
  }

  /** While off, it does not keep the process alive. */
  turn(on: boolean): void {
    if (on === this.isOn || this.isClosed) return;
    this.isOn = on;
    if (on) this.poll.start(this.onReadable);
    else this.poll.stop();
  }

  /** Call before the descriptor is closed. */
  close(): void {
    if (!this.isClosed) this.poll.close();
    this.isClosed = true;
  }

  private readonly onReadable = (status: number): void => {
    // libuv stops watching at an error, which the listener's read then clears.
    if (status < 0) this.poll.start(this.onReadable);
    try {
      this.listener();
      runQueuedTicks();
    } catch (error) {
      // koffi would swallow it.
      setImmediate(() => {
        throw error;
      });
    }
  };
}
