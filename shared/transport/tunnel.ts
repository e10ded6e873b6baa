/**
 * A tunnel connects the parts of the transport, and does no I/O.
 *
 *   sending:    streams → Outbox → Dispatcher (scheduler, Ledger) → each Path's queue → PacketSender
 *   receiving:  Protection → PacketReceiver → SymbolReceiver (decoder) → StreamTable → streams
 *
 * A driver calls `receive` for each packet, and `poll` after a batch of them, on `onWake`,
 * and at the deadline that the last `poll` returned. The Poller runs the parts.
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
import { Poller } from "./poller.ts";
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

export class Tunnel {
  readonly id: number;
  readonly counters: TunnelCounters;
  private readonly agenda: Agenda;
  private readonly poller: Poller;
  private readonly limits: Limits;
  private readonly protection: Protection;
  private readonly streams: StreamTable;
  private readonly ledger: Ledger;
  private readonly repairs: RepairPlanner;
  private readonly dispatcher: Dispatcher;
  private readonly failover: Failover;
  private readonly pathContext: PathContext;
  private readonly paths: PathTable;
  private readonly symbols: SymbolReceiver;
  private readonly sender: PacketSender;
  private readonly receiver: PacketReceiver;
  private readonly settingsSync: SettingsSync;
  private heardAt: number;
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
    const demand: Demand = { keepsAlive: role === "local", symbols: 0, lastSymbolAt: now, stranded: false };
    this.id = options.id;
    this.limits = limits;
    this.counters = counters;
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
    this.pathContext = {
      demand,
      peerClock: new PeerClock(),
      createController: makeControllers(options),
      rationBytes: Infinity,
      onAcked: (path, packet, at) => this.dispatcher.onAcked(path, packet, at),
      onLost: (path, packet, at) => {
        this.agenda.stir();
        this.dispatcher.onLost(path, packet, at);
      },
    };
    this.paths = new PathTable(this.pathContext, random, (path, at) => this.failover.evacuate(path, at));
    const handler = this.frameHandler();
    this.symbols = new SymbolReceiver(limits.firstNumber, counters, (bytes) => readSymbol(bytes, handler));

    const { protection, paths, ledger, repairs, symbols, failover, dispatcher, streams } = this;
    const peerAllowsRests = hasFeature(options.peerFeatures, Feature.rests);
    this.agenda = new Agenda({ paths, failover, ledger, dispatcher, streams, peerAllowsRests });
    const onClose = (close: Close): void => this.end(close, true);
    this.sender = new PacketSender({ protection, paths, repairs, symbols, demand, counters, random });
    this.receiver = new PacketReceiver({ protection, paths, ledger, symbols, demand, onClose });
    this.settingsSync = new SettingsSync(options, { paths, repairs, dispatcher, streams });
    const { agenda, sender, settingsSync } = this;
    const parts = {
      agenda,
      settingsSync,
      protection,
      paths,
      failover,
      streams,
      dispatcher,
      ledger,
      symbols,
      sender,
      demand,
    };
    this.poller = new Poller(parts);
  }

  /** How long after the last poll packets may be left unread. */
  get restMs(): number {
    return this.ending ? 0 : this.poller.restMs;
  }

  get closed(): boolean {
    return this.ending !== undefined;
  }

  get streamCount(): number {
    return this.streams.count;
  }

  // The local proxy's choices. The remote proxy learns them from announcements.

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

  /** Sends no more data, new or again, once this many more IP bytes have left. */
  ration(bytes: number): void {
    this.pathContext.rationBytes = bytes;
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
    const silentAt = this.heardAt + this.limits.silenceMs;
    this.polling = true;
    try {
      this.sender.beginPoll(now, transmit);
      if (now >= silentAt) this.close("timed-out", "no path has answered");
      const deadline = this.ending ? now : this.poller.poll(now, mostRestMs);
      if (!this.ending) return Math.min(deadline, silentAt);
      this.finish(this.ending, now);
      return Infinity;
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
