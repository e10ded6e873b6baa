import { createHash, timingSafeEqual } from "node:crypto";
import type { ThrottledLog } from "../../shared/support/log.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";
import type { SocketBudget } from "./socket-budget.ts";

/** A port on which apps reach the tunnel. */
export interface Door {
  readonly address: Endpoint;
  /** Stops listening, and resets every connection. */
  close(): Promise<void>;
}

export interface Credentials {
  user: string;
  password: string;
}

/** What all the doors of one local proxy share. */
export interface DoorContext {
  /** Failure comes later, as `onReset`. Doors call it through their `Guard`. */
  openStream(target: Endpoint, listener: StreamListener, kind?: StreamKind): StreamHandle;
  credentials?: Credentials;
  /** Report success before the remote proxy has reached the target. */
  fastOpen?: boolean;
  limits: DoorLimits;
  budget: SocketBudget;
  log: ThrottledLog;
}

/** What apps can make the local proxy hold, and for how long. */
export interface DoorLimits {
  /** Sockets for apps, on all ports together. The limit on open files may lower it. */
  sockets: number;
  /** For an app to say where it wants to go, or to hang up once refused. */
  negotiationMs: number;
  /** For an HTTP head, for the line before a chunk, and for trailers. */
  httpHeaderBytes: number;
  /** Senders that one UDP forward remembers. The quietest makes way for a new one. */
  udpSenders: number;
  udpIdleMs: number;
}

export const DEFAULT_DOOR_LIMITS: Readonly<DoorLimits> = {
  sockets: 8192,
  negotiationMs: 10_000,
  httpHeaderBytes: 64 * 1024,
  udpSenders: 64,
  udpIdleMs: 180_000,
};

/** Takes the same time wherever the two differ. A mismatch is logged, since the app may say nothing useful. */
export function admits({ credentials, log }: DoorContext, offered: Credentials): boolean {
  if (!credentials || timingSafeEqual(digest(credentials), digest(offered))) return true;
  log.warn("password", "an app gave the wrong proxy user or password");
  return false;
}

function digest({ user, password }: Credentials): Buffer {
  return createHash("sha256")
    .update(JSON.stringify([user, password]))
    .digest();
}

/** Whether the tunnel can carry this name unchanged. U+FFFD marks bytes that were not UTF-8. */
export function isHostName(host: string): boolean {
  return /^[^\s\p{Cc}\ufffd]+$/u.test(host) && Buffer.byteLength(host) <= 255;
}
