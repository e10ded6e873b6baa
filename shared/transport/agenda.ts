/**
 * Says when a tunnel needs polling, and how much of a poll it needs. Both are about processor time: most packets change
 * nothing but what there is to deliver and to acknowledge, and a download's can be handled many at a time.
 */

import { restMsOn } from "./paths/ack-tracker.ts";
import type { Failover } from "./paths/failover.ts";
import type { Path } from "./paths/path.ts";
import type { PathTable } from "./paths/path-table.ts";
import type { StreamTable } from "./streams/stream-table.ts";
import type { Dispatcher } from "./symbols/dispatcher.ts";
import type { Ledger } from "./symbols/ledger.ts";

/** What only drifts, such as windows and the times of probes, is looked at this often while packets come. */
const REVIEW_MS = 40;
/** A shorter rest would save no wake-ups. */
const LEAST_REST_MS = 2;
/** A path that has carried nothing for this long has nothing to batch. */
const BUSY_MS = 30;

interface AgendaParts {
  paths: PathTable;
  failover: Failover;
  ledger: Ledger;
  dispatcher: Dispatcher;
  streams: StreamTable;
  peerAllowsRests: boolean;
}

export class Agenda {
  /** The last full poll left nothing to send, and no deadline before this. */
  private calmUntil = -Infinity;

  constructor(private readonly parts: AgendaParts) {}

  /** Something has happened that only a full poll deals with. */
  stir(): void {
    this.calmUntil = -Infinity;
  }

  /** Until then a poll need only deliver and acknowledge. */
  get reviewAt(): number {
    const { dispatcher, streams } = this.parts;
    if (streams.outbox.hasWork) return -Infinity;
    return Math.min(this.calmUntil, dispatcher.escort.deadline, streams.resequencer.deadline);
  }

  get ackDeadline(): number {
    let deadline = Infinity;
    for (const path of this.parts.paths.all) if (path.proven) deadline = Math.min(deadline, path.acks.dueAt);
    return deadline;
  }

  /** After a full poll. `ownDeadline` is the earliest of those that the tunnel keeps itself. */
  plan(ownDeadline: number, now: number): number {
    const { paths, failover, ledger, dispatcher, streams } = this.parts;
    const next = dispatcher.nextLane(now);
    let isCalm = next === undefined;
    let deadline = Math.min(ownDeadline, ledger.deadline, paths.migrationDeadline);
    for (const path of paths.all) {
      deadline = Math.min(deadline, path.flight.lossDeadline, path.liveness.verdictDeadline(path.oldestSentAt));
      deadline = Math.min(deadline, failover.restDeadline(path));
      if (path.proven) deadline = Math.min(deadline, this.probeDeadline(path));
      if (!path.eligible) continue;
      if (next || path.queue.bytes > 0) deadline = Math.min(deadline, path.pacingDeadline(now, next === "thin"));
      // A path with no room has yet to note that it is being held back.
      isCalm &&= path.queue.bytes === 0 && path.allowanceBytes("normal") > 0;
    }
    this.calmUntil = isCalm ? Math.min(deadline, now + REVIEW_MS) : -Infinity;
    return Math.min(deadline, this.ackDeadline, dispatcher.escort.deadline, streams.resequencer.deadline);
  }

  probeDeadline(path: Path): number {
    if (!path.config) return Infinity;
    return path.liveness.probeDeadline(path.inflightBytes > 0, this.parts.failover.isWanted(path));
  }

  /** How long packets may be left unread, up to `mostMs`: not at all unless they can only be bulk data. */
  restMs(mostMs: number, now: number): number {
    const { paths, streams, peerAllowsRests } = this.parts;
    if (mostMs < LEAST_REST_MS || streams.mindsDelay(now)) return 0;
    let restMs = Infinity;
    for (const path of paths.all) {
      if (now - path.carriedAt >= BUSY_MS) continue;
      restMs = Math.min(restMs, mostMs, restMsOn(path.minRttMs, peerAllowsRests));
      if (streams.outbox.pendingBytes > 0) restMs = Math.min(restMs, path.stepMs);
    }
    return restMs >= LEAST_REST_MS && restMs < Infinity ? restMs : 0;
  }
}
