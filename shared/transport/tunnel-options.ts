import type { CongestionAlgorithm } from "../congestion/controller.ts";
import type { CipherFactory } from "../crypto/cipher.ts";
import type { SessionKeys } from "../crypto/keys.ts";
import type { Scheduler, SchedulerContext, SchedulerResources } from "../scheduling/scheduler.ts";
import type { Random } from "../support/random.ts";
import type { Features } from "../wire/features.ts";
import type { CloseReason } from "../wire/reasons.ts";
import type { Settings } from "../wire/settings.ts";
import type { Limits } from "./limits.ts";
import type { PathState, TunnelCounters } from "./stats.ts";
import type { StreamHandle } from "./stream-handle.ts";

/** All but `onWake` are called from inside `Tunnel.poll`. */
export interface TunnelEvents {
  /** At the remote proxy: the peer opened a stream. Set its listener, and then accept or reset it. */
  onStream?(stream: StreamHandle): void;
  onPathState?(pathId: number, state: PathState): void;
  /** Comes once, after every stream has been reset. With `byPeer`, the detail is outside text. */
  onClosed?(reason: CloseReason, detail: string, byPeer: boolean): void;
  /** A call from outside gave `poll` something to do. Schedule one; do not call it from here. */
  onWake?(): void;
}

export interface TunnelOptions {
  role: "local" | "remote";
  id: number;
  keys: SessionKeys;
  /** From the handshake. */
  peerFeatures: Features;
  /** At the remote proxy the peer must not be able to predict it, since address challenges come from it. */
  random: Random;
  events: TunnelEvents;
  /** The local proxy's. The remote one is told. */
  settings?: Settings;
  limits?: Partial<Limits>;
  resources?: SchedulerResources;
  counters?: TunnelCounters;
  /** The rest is for the simulator. */
  cipher?: CipherFactory;
  /** How long each received piece of a stream waited for those before it. */
  onReorder?(delayMs: number): void;
  /** Replace the ones that the settings name. */
  scheduler?: (context: SchedulerContext) => Scheduler;
  congestion?: CongestionAlgorithm;
}
