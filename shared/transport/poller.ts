import type { Agenda } from "./agenda.ts";
import type { PacketSender } from "./packet-sender.ts";
import type { Failover } from "./paths/failover.ts";
import type { Demand } from "./paths/liveness.ts";
import type { PathTable } from "./paths/path-table.ts";
import type { Protection } from "./protection.ts";
import type { SettingsSync } from "./settings-sync.ts";
import type { StreamTable } from "./streams/stream-table.ts";
import type { Dispatcher } from "./symbols/dispatcher.ts";
import type { Ledger } from "./symbols/ledger.ts";
import type { SymbolReceiver } from "./symbols/symbol-receiver.ts";

/** After this long without a symbol, what was kept in case more came is given back. */
const TRIM_AFTER_MS = 2000;

interface PollerParts {
  agenda: Agenda;
  settingsSync: SettingsSync;
  protection: Protection;
  paths: PathTable;
  failover: Failover;
  streams: StreamTable;
  dispatcher: Dispatcher;
  ledger: Ledger;
  symbols: SymbolReceiver;
  sender: PacketSender;
  demand: Demand;
}

/** One poll of a live tunnel: review, send, acknowledge. While the agenda is calm, it only delivers and acknowledges. */
export class Poller {
  restMs = 0;
  /** `demand.symbols` at the last trim. */
  private trimmedSymbols = 0;

  constructor(private readonly parts: PollerParts) {}

  /** Returns when to be called next. */
  poll(now: number, mostRestMs: number): number {
    const { agenda, dispatcher, streams, sender, settingsSync } = this.parts;
    dispatcher.escort.forgetSettled();
    if (now < agenda.reviewAt) {
      this.offerCredit(now);
      streams.notify();
    }
    // Asked again, since a listener may have written.
    if (now < agenda.reviewAt) {
      this.acknowledge(now, mostRestMs);
      return Math.min(agenda.reviewAt, agenda.ackDeadline);
    }
    this.review(now);
    this.send(now);
    this.acknowledge(now, mostRestMs);
    const isUnfinished = sender.exhausted || streams.hasNotices || settingsSync.announcementDue;
    return Math.max(agenda.plan(isUnfinished ? now : this.trimDeadline, now), now);
  }

  private review(now: number): void {
    const { settingsSync, protection, paths, failover, streams } = this.parts;
    settingsSync.applyReceived(now);
    protection.expire(now);
    paths.migrate(now);
    failover.update(paths.all, streams.outbox, now);
    settingsSync.sendIfDue();
    this.offerCredit(now);
    streams.resequencer.advance(now);
    if (now >= this.trimDeadline) this.trim();
  }

  private send(now: number): void {
    const { agenda, paths, streams, failover, dispatcher, ledger, sender, demand } = this.parts;
    // Sending makes room for writers, and emptying the queues lets the end of a burst be seen.
    for (let moved = true; !sender.exhausted && (moved || streams.hasNotices); ) {
      moved = false;
      streams.notify();
      for (const path of failover.copyable) path.prepare(now);
      dispatcher.dispatch(failover.eligible, failover.copyable, now);
      for (const path of failover.copyable) moved = sender.sendQueued(path) || moved;
    }

    const isQueued = failover.eligible.some(({ queue }) => queue.bytes > 0);
    failover.overflow.noteWaiting(isQueued || dispatcher.nextLane(now) !== undefined, now);
    const waiting = ledger.count > 0 || streams.outbox.hasWork || (demand.keepsAlive && streams.count > 0);
    demand.stranded = waiting && !failover.anyHealthy;
    for (const path of paths.all) {
      if (!sender.exhausted) path.noteSpareCapacity(streams.outbox.starvedAt, now);
      sender.sendControl(path, now >= agenda.probeDeadline(path));
    }
  }

  /** Acknowledgements that would fall due during a rest go before it. */
  private acknowledge(now: number, mostRestMs: number): void {
    const { agenda, paths, sender } = this.parts;
    this.restMs = agenda.restMs(mostRestMs, now);
    for (const path of paths.all) if (path.acks.dueAt <= now + this.restMs) sender.sendAck(path);
  }

  private offerCredit(now: number): void {
    const { failover, streams, settingsSync } = this.parts;
    let slowestRttMs = 0;
    for (const path of failover.eligible) slowestRttMs = Math.max(slowestRttMs, path.rttMs);
    streams.window.tune(now, slowestRttMs);
    if (settingsSync.agreed) streams.grantTunnelCredit();
  }

  private get trimDeadline(): number {
    const { demand } = this.parts;
    return demand.symbols === this.trimmedSymbols ? Infinity : demand.lastSymbolAt + TRIM_AFTER_MS;
  }

  private trim(): void {
    const { demand, symbols, streams } = this.parts;
    this.trimmedSymbols = demand.symbols;
    symbols.trim();
    streams.trim();
  }
}
