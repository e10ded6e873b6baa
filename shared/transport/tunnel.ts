/**
 * A tunnel connects the parts of the transport, and does no I/O.
 *
 *   sending:    streams → Outbox → Dispatcher (scheduler, Ledger) → each Path's queue → PacketSender
 *   receiving:  Protection → PacketReceiver → SymbolReceiver (decoder) → StreamTable → streams
 *
 * A driver calls `receive` for each packet, and `poll` after a batch of them, on `onWake`,
 * and at the deadline that the last `poll` returned.
 */

import { createCipher } from "../crypto/cipher.ts";
import { ProtocolError } from "../wire/cursor.ts";
import type { Endpoint } from "../wire/endpoint.ts";
import { Feature, hasFeature } from "../wire/features.ts";
import { isDataPacket, pathIdOf } from "../wire/header.ts";
import { type Close, MAX_SYMBOL_BYTES } from "../wire/packet-frames.ts";
import type { CloseReason } from "../wire/reasons.ts";
import type { Announcement, PathConfig, Settings } from "../wire/settings.ts";
import type { StreamKind } from "../wire/symbol-frames.ts";
import { type FrameHandler, readSymbol } from "../wire/symbol-frames.ts";
import { Agenda } from "./agenda.ts";
import { DEFAULT_LIMITS, LimitError, type Limits } from "./limits.ts";
import { OVERHEAD_BYTES } from "./memory.ts";
import { PacketReceiver } from "./packet-receiver.ts";
import { PacketSender } from "./packet-sender.ts";
import { Failover } from "./paths/failover.ts";
import type { Demand } from "./paths/liveness.ts";
import type { PathContext } from "./paths/path.ts";
import { PathTable, snapshotOf } from "./paths/path-table.ts";
import { PeerClock } from "./paths/peer-clock.ts";
import { Rescue } from "./paths/rescue.ts";
import { Protection } from "./protection.ts";
import type { Route, Transmit } from "./route.ts";
import { makeControllers, makeScheduler, SettingsSync } from "./settings-sync.ts";
import { TunnelCounters, type TunnelSnapshot } from "./stats.ts";
import type { StreamHandle, StreamListener } from "./stream-handle.ts";
import { StreamTable } from "./streams/stream-table.ts";
import { Dispatcher } from "./symbols/dispatcher.ts";
import { Ledger } from "./symbols/ledger.ts";
import { RepairPlanner } from "./symbols/repair-planner.ts";
import { SymbolReceiver } from "./symbols/symbol-receiver.ts";
import type { TunnelOptions } from "./tunnel-options.ts";

export type { TunnelEvents, TunnelOptions } from "./tunnel-options.ts";

/** After this long without a symbol, what was kept in case more came is given back. */
const TRIM_AFTER_MS = 2000;

export class Tunnel {
  readonly id: number;
  readonly counters: TunnelCounters;
  /** How long after the last poll packets may be left unread. */
  restMs = 0;
  private readonly agenda: Agenda;
  private readonly limits: Limits;
  private readonly demand: Demand;
  private readonly protection: Protection;
  private readonly streams: StreamTable;
  private readonly ledger: Ledger;
  private readonly repairs: RepairPlanner;
  private readonly dispatcher: Dispatcher;
  private readonly failover: Failover;
  private readonly paths: PathTable;
  private readonly symbols: SymbolReceiver;
  private readonly sender: PacketSender;
  private readonly receiver: PacketReceiver;
  private readonly settingsSync: SettingsSync;
  private heardAt: number;
  /** `demand.symbols` at the last trim. */
  private trimmedSymbols = 0;
  private ending: (Close & { byPeer: boolean }) | undefined;
  private finished = false;
  private polling = false;

  constructor(
    private readonly options: TunnelOptions,
    now: number,
  ) {
    const { role, random, events } = options;
    const limits = { ...DEFAULT_LIMITS, ...options.limits };
    const counters = options.counters ?? new TunnelCounters();
    const demand = { keepsAlive: role === "local", symbols: 0, lastSymbolAt: now, stranded: false };
    this.id = options.id;
    this.limits = limits;
    this.counters = counters;
    this.demand = demand;
    this.heardAt = now;

    this.protection = new Protection(options.id, options.keys, options.cipher ?? createCipher, limits, counters, now);
    this.streams = new StreamTable({
      role,
      limits,
      counters,
      peerOrdersDatagrams: hasFeature(options.peerFeatures, Feature.orderedDatagrams),
      onStream: (stream) => events.onStream?.(stream),
      onReorder: options.onReorder,
      onWake: () => this.wake(),
    });
    this.ledger = new Ledger(limits.firstNumber);
    this.repairs = new RepairPlanner(this.ledger);
    this.dispatcher = new Dispatcher(makeScheduler(options), this.ledger, this.streams.outbox, this.repairs);
    this.failover = new Failover(new Rescue(this.ledger), (pathId, state) => events.onPathState?.(pathId, state));
    const context: PathContext = {
      demand,
      peerClock: new PeerClock(),
      createController: makeControllers(options),
      onAcked: (path, packet, at) => this.dispatcher.onAcked(path, packet, at),
      onLost: (path, packet, at) => {
        this.agenda.stir();
        this.dispatcher.onLost(path, packet, at);
      },
    };
    this.paths = new PathTable(context, random, (path, at) => this.failover.evacuate(path, at));
    const handler = this.frameHandler();
    this.symbols = new SymbolReceiver(limits.firstNumber, counters, (bytes) => readSymbol(bytes, handler));

    const { protection, paths, ledger, repairs, symbols, failover, dispatcher, streams } = this;
    const peerAllowsRests = hasFeature(options.peerFeatures, Feature.rests);
    this.agenda = new Agenda({ paths, failover, ledger, dispatcher, streams, peerAllowsRests });
    const onClose = (close: Close): void => this.end(close, true);
    this.sender = new PacketSender({ protection, paths, repairs, symbols, demand, counters, random });
    this.receiver = new PacketReceiver({ protection, paths, ledger, symbols, demand, onClose });
    this.settingsSync = new SettingsSync(options, {
      paths,
      repairs,
      dispatcher: this.dispatcher,
      streams: this.streams,
    });
  }

  get closed(): boolean {
    return this.ending !== undefined;
  }

  get streamCount(): number {
    return this.streams.count;
  }

  // The local proxy's settingsSync. The remote proxy learns them from announcements.

  /** Returns the path's identifier. */
  addPath(route: Route, config: PathConfig, now: number): number {
    this.announce();
    return this.paths.add(route, config, now);
  }

  updatePath(id: number, config: PathConfig): void {
    const path = this.paths.get(id);
    if (path) path.config = config;
    this.announce();
  }

  /** For a fresh socket on the same link: the path keeps what it has measured. */
  replaceRoute(id: number, route: Route): void {
    const path = this.paths.get(id);
    if (path) path.route = route;
    path?.liveness.requestProbe();
    this.wake();
  }

  removePath(id: number, now: number): void {
    this.paths.remove(id, now);
    this.announce();
  }

  configure(settings: Settings): void {
    this.settingsSync.apply(settings);
    this.announce();
  }

  /** Failure comes to the listener as a reset, never at once. */
  openStream(target: Endpoint, listener: StreamListener, kind: StreamKind = "tcp"): StreamHandle {
    return this.streams.open(target, listener, kind);
  }

  // Both ends.

  /** Asks every path for an answer now. */
  probe(): void {
    for (const path of this.paths.all) path.liveness.requestProbe();
    this.wake();
  }

  /** Takes one packet, which it only borrows, and which may have lain unread. True if it was authentic and new. */
  receive(packet: Uint8Array, route: Route, now: number, arrivedAt = now): boolean {
    if (this.ending) return false;
    const frames = isDataPacket(packet) ? this.protection.open(packet, now) : undefined;
    if (!frames) {
      this.counters.packetsRejected++;
      if (isDataPacket(packet) && this.paths.onRejected(pathIdOf(packet), route, packet.length, now)) this.wake();
      return false;
    }
    const [id, number] = [pathIdOf(packet), this.protection.openedNumber];
    const path =
      this.options.role === "local" ? this.paths.get(id) : this.paths.locate(id, route, number, packet.length, now);
    if (!path) return true;
    this.heardAt = now;
    path.counters.receivedBytes += packet.length + route.overheadBytes;
    path.counters.receivedPackets++;
    if (path.liveness.health !== "healthy" || route.key !== path.route.key) this.agenda.stir();
    try {
      if (!this.receiver.receive(path, number, frames, now, arrivedAt)) this.agenda.stir();
    } catch (error) {
      if (!(error instanceof ProtocolError || error instanceof LimitError)) throw error;
      this.close(error instanceof LimitError ? "limit" : "protocol-error", error.message);
    }
    return true;
  }

  /**
   * Runs what is due, calls listeners, and sends. Returns when to be called next. A driver that knows when each packet
   * arrived may offer to leave them unread for up to `mostRestMs`, and finds the answer in `restMs`.
   */
  poll(now: number, transmit: Transmit, mostRestMs = 0): number {
    const { agenda } = this;
    this.polling = true;
    try {
      this.sender.beginPoll(now, transmit);
      this.dispatcher.escort.forgetSettled();
      if (now < agenda.reviewAt) {
        this.offerCredit(now);
        this.streams.notify();
      }
      const isCalm = now < agenda.reviewAt;
      if (now >= this.heardAt + this.limits.silenceMs) this.close("timed-out", "no path has answered");
      if (!isCalm && !this.ending) this.work(now);
      if (this.ending) {
        this.finish(this.ending, now);
        return Infinity;
      }
      this.restMs = agenda.restMs(mostRestMs, now);
      this.acknowledge(now);
      return Math.max(isCalm ? Math.min(agenda.reviewAt, agenda.ackDeadline) : this.nextDeadline(now), now);
    } finally {
      this.polling = false;
    }
  }

  /** The next `poll` tells the peer, resets every stream and calls `onClosed`. */
  close(reason: CloseReason, detail = ""): void {
    this.end({ reason, detail }, false);
  }

  snapshot(): TunnelSnapshot {
    return {
      settings: this.settingsSync.settings,
      paths: this.paths.all.flatMap((path) =>
        path.config ? [snapshotOf(path, path.config, this.failover.stateOf(path))] : [],
      ),
      streams: this.streams.count,
      bufferedBytes: this.memoryBytes,
      learnt: this.dispatcher.scheduler.learnt?.() ?? [],
    };
  }

  private get memoryBytes(): number {
    const ledgerBytes = this.ledger.count * (MAX_SYMBOL_BYTES + OVERHEAD_BYTES.buffer + OVERHEAD_BYTES.record);
    const { streams, symbols, paths, sender } = this;
    return streams.memoryBytes + ledgerBytes + symbols.memoryBytes + paths.memoryBytes + sender.queues.memoryBytes;
  }

  private get trimDeadline(): number {
    return this.demand.symbols === this.trimmedSymbols ? Infinity : this.demand.lastSymbolAt + TRIM_AFTER_MS;
  }

  private trim(): void {
    this.trimmedSymbols = this.demand.symbols;
    this.symbols.trim();
    this.streams.trim();
  }

  private work(now: number): void {
    const { streams, failover, sender, demand } = this;
    this.settingsSync.applyReceived(now);
    this.protection.expire(now);
    this.paths.migrate(now);
    failover.update(this.paths.all, streams.outbox, now);
    this.settingsSync.sendIfDue();
    this.offerCredit(now);
    streams.resequencer.advance(now);
    if (now >= this.trimDeadline) this.trim();

    // Sending makes room for writers, and emptying the queues lets the end of a burst be seen.
    for (let moved = true; !sender.exhausted && (moved || streams.hasNotices); ) {
      moved = false;
      streams.notify();
      for (const path of failover.copyable) path.prepare(now);
      this.dispatcher.dispatch(failover.eligible, failover.copyable, now);
      for (const path of failover.copyable) moved = sender.sendQueued(path) || moved;
    }

    const isQueued = failover.eligible.some(({ queue }) => queue.bytes > 0);
    failover.overflow.noteWaiting(isQueued || this.dispatcher.nextLane(now) !== undefined, now);
    const waiting = this.ledger.count > 0 || streams.outbox.hasWork || (demand.keepsAlive && streams.count > 0);
    demand.stranded = waiting && !failover.anyHealthy;
    for (const path of this.paths.all) {
      if (!sender.exhausted) path.noteSpareCapacity(streams.outbox.starvedAt, now);
      sender.sendControl(path, now >= this.agenda.probeDeadline(path));
    }
  }

  private offerCredit(now: number): void {
    let slowestRttMs = 0;
    for (const path of this.failover.eligible) slowestRttMs = Math.max(slowestRttMs, path.rttMs);
    this.streams.window.tune(now, slowestRttMs);
    if (this.settingsSync.agreed) this.streams.grantTunnelCredit();
  }

  /** Those that would fall due during a rest go before it. */
  private acknowledge(now: number): void {
    for (const path of this.paths.all) if (path.acks.dueAt <= now + this.restMs) this.sender.sendAck(path);
  }

  private nextDeadline(now: number): number {
    const isUnfinished = this.sender.exhausted || this.streams.hasNotices || this.settingsSync.announcementDue;
    return this.agenda.plan(
      isUnfinished ? now : Math.min(this.heardAt + this.limits.silenceMs, this.trimDeadline),
      now,
    );
  }

  private frameHandler(): FrameHandler {
    return {
      onControl: (frame) => {
        this.agenda.stir();
        if (frame.type === "announce") this.receiveAnnouncement(frame.announcement);
        else this.streams.receiveControl(frame);
      },
      onData: (stream, offset, bytes, last) => this.streams.receiveData(stream, offset, bytes, last, this.heardAt),
      onDatagram: (piece) => this.streams.receiveDatagram(piece, this.heardAt),
    };
  }

  private announce(): void {
    this.settingsSync.announcementDue = true;
    this.wake();
  }

  private receiveAnnouncement(announcement: Announcement): void {
    if (this.settingsSync.receive(announcement)) return;
    this.close("unsupported", "the remote proxy does not have this scheduler or congestion controller");
  }

  private wake(): void {
    this.agenda.stir();
    if (!this.polling) this.options.events.onWake?.();
  }

  private end(close: Close, byPeer: boolean): void {
    this.ending ??= { ...close, byPeer };
    this.wake();
  }

  private finish(ending: Close & { byPeer: boolean }, now: number): void {
    const first = !this.finished;
    this.restMs = 0;
    this.finished = true;
    if (first) {
      for (const path of this.paths.all) {
        if (!ending.byPeer) this.sender.sendClose(path, ending);
        this.paths.remove(path.id, now);
      }
      this.protection.wipe();
      this.dispatcher.scheduler.release?.();
      this.streams.closeAll();
    }
    // A stream opened after the end is still told so.
    this.streams.notify();
    if (first) this.options.events.onClosed?.(ending.reason, ending.detail, ending.byPeer);
  }
}
