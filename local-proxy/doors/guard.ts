import type { EventEmitter } from "node:events";
import { describeError } from "../../shared/support/errors.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";
import type { DoorContext } from "./door.ts";

/**
 * Keeps an error in serving one app to that app. A door's code runs from a socket's events, where a throw would end
 * the process, and from a stream's, where it would end the tunnel. The guard stands at both.
 */
export class Guard {
  constructor(
    private readonly context: DoorContext,
    /** Ends the app's connection, visibly. */
    private readonly abort: () => void,
  ) {}

  /** For the rejections of promises. */
  readonly fail = (error: unknown): void => {
    this.context.log.warn("internal", `an internal error ended an app's connection: ${describeError(error)}`);
    this.abort();
  };

  run(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Covers every listener that `emitter` has or will have, those of libraries too. */
  cover(emitter: EventEmitter): void {
    const emit = emitter.emit.bind(emitter);
    emitter.emit = (event, ...values) => {
      let isHeard = true;
      this.run(() => (isHeard = emit(event, ...values)));
      return isHeard;
    };
  }

  /** Opens a stream, and covers `listener` and any that takes its place. */
  openStream(target: Endpoint, listener: StreamListener, kind?: StreamKind): StreamHandle {
    let current = listener;
    const covered: Required<StreamListener> = {
      onAccepted: (bound) => this.run(() => current.onAccepted?.(bound)),
      onReadable: () => this.run(() => current.onReadable?.()),
      onWritable: () => this.run(() => current.onWritable?.()),
      onReset: (reason) => this.run(() => current.onReset?.(reason)),
      onDatagram: (peer, payload) => this.run(() => current.onDatagram?.(peer, payload)),
    };
    return Object.defineProperty(this.context.openStream(target, covered, kind), "listener", {
      get: () => covered,
      set: (next: StreamListener) => (current = next),
    });
  }
}
