import type { CongestionFactory } from "../../congestion/controller.ts";
import type { Random } from "../../support/random.ts";
import { PATH_SLOTS } from "../../wire/header.ts";
import type { AnnouncedPath, PathConfig } from "../../wire/settings.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import type { Route } from "../route.ts";
import type { PathSnapshot, PathState } from "../stats.ts";
import { AddressProof } from "./address-proof.ts";
import { Migration } from "./migration.ts";
import { Path, type PathContext } from "./path.ts";

/** The probes that a silent path remembers are part of its fixed cost, and no sign of a busy tunnel. */
const UNCOUNTED_PACKETS = 256;
const NO_PROOFS: readonly AddressProof[] = [];

/** A tunnel's paths: adding and removing them, and following each to its peer's address. */
export class PathTable {
  all: readonly Path[] = [];
  private readonly byId = new Array<Path | undefined>(PATH_SLOTS);
  /** The longest unused goes first, so that a removed path's stragglers do not reach its successor. */
  private readonly freeIds = Array.from({ length: PATH_SLOTS }, (_, id) => id);
  /** By identifier, for the paths that have heard from a second address. */
  private readonly migrations = new Map<number, Migration>();
  private announced: readonly AnnouncedPath[] = [];

  constructor(
    private readonly context: PathContext,
    private readonly random: Random,
    /** Must take back all that the path holds. */
    private readonly onRemoved: (path: Path, now: number) => void,
  ) {}

  /** Of the packets that the paths remember: each is a record, with another for its delivery rate. */
  get memoryBytes(): number {
    const count = this.all.reduce((sum, { flight }) => sum + Math.max(0, flight.packets.length - UNCOUNTED_PACKETS), 0);
    return count * 2 * OVERHEAD_BYTES.record;
  }

  get migrationDeadline(): number {
    let deadline = Infinity;
    for (const migration of this.migrations.values()) deadline = Math.min(deadline, migration.deadline);
    return deadline;
  }

  get(id: number): Path | undefined {
    return this.byId[id];
  }

  /** At the local proxy. */
  add(route: Route, config: PathConfig, now: number): number {
    const id = this.freeIds.shift();
    if (id === undefined) throw new RangeError(`a tunnel has at most ${PATH_SLOTS} paths`);
    this.insert(new Path(id, route, this.context, now)).config = config;
    return id;
  }

  remove(id: number, now: number): void {
    const path = this.byId[id];
    if (!path) return;
    this.byId[id] = undefined;
    this.migrations.delete(id);
    this.all = this.all.filter((other) => other !== path);
    if (!this.freeIds.includes(id)) this.freeIds.push(id);
    path.controller.release?.();
    this.onRemoved(path, now);
  }

  describe(): AnnouncedPath[] {
    return this.all.flatMap(({ id, config }) => (config ? [{ ...config, id }] : []));
  }

  /** At the remote proxy, where an announcement may come before or after a path's first packet. */
  onAnnounced(announced: readonly AnnouncedPath[], now: number): void {
    this.announced = announced;
    for (const path of this.all) {
      const config = this.announcedConfig(path.id);
      if (config) path.config = config;
      else if (path.config) this.remove(path.id, now);
    }
  }

  /** At the remote proxy, for each authentic packet: finds its path, and starts to prove an address that is new. */
  locate(id: number, route: Route, packetNumber: number, packetBytes: number, now: number): Path {
    let path = this.byId[id];
    if (!path) {
      path = this.insert(new Path(id, route, this.context, now));
      path.config = this.announcedConfig(id);
      path.proven = false;
    }
    if (path.proven && route.key === path.route.key) return path;
    const isNewest = path.acks.isHighest(packetNumber);
    if (path.proven) {
      const migration = this.migrations.get(id) ?? new Migration(this.random);
      this.migrations.set(id, migration);
      migration.onClaim(path, route, isNewest, packetBytes, now);
    } else {
      if (isNewest && path.proof?.route.key !== route.key) path.proof = new AddressProof(route, this.random);
      if (path.proof?.route.key === route.key) path.proof.onPacket(packetBytes, now);
    }
    return path;
  }

  /** For a packet that was forged or seen before. True if a challenge may be due. */
  onRejected(id: number, route: Route, packetBytes: number, now: number): boolean {
    return this.migrations.get(id)?.onAnyPacket(route, packetBytes, now) ?? false;
  }

  /** The addresses that are being proven for a path, in the order in which to challenge them. */
  proofsOf(path: Path): readonly AddressProof[] {
    return path.proof ? [path.proof] : (this.migrations.get(path.id)?.proofs ?? NO_PROOFS);
  }

  /** Returns the path to carry on with. */
  onResponse(path: Path, token: Uint8Array, now: number): Path {
    this.migrations.get(path.id)?.onResponse(token, now);
    return path.proof?.isAnsweredBy(token) ? this.move(path, path.proof.route, now) : path;
  }

  /** Moves the paths whose new address has won. */
  migrate(now: number): void {
    for (const [id, migration] of this.migrations) {
      const [path, route] = [this.byId[id], migration.takeWinner(now)];
      if (!path || !route) continue;
      path.counters.migrations++;
      this.move(path, route, now).liveness.requestProbe();
      this.migrations.set(id, migration);
    }
  }

  replaceControllers(createController: CongestionFactory): void {
    this.context.createController = createController;
    for (const path of this.all) {
      path.controller.release?.();
      path.controller = createController(path);
    }
  }

  private move(path: Path, route: Route, now: number): Path {
    if (route.host === path.route.host && route.carrier === path.route.carrier) {
      path.route = route;
      path.proof = undefined;
      path.proven = true;
      return path;
    }
    // Another address is another network, of which nothing measured so far holds.
    const { config } = path;
    this.remove(path.id, now);
    const moved = this.insert(new Path(path.id, route, this.context, now, path.counters, path.acks));
    moved.config = config;
    return moved;
  }

  private insert(path: Path): Path {
    this.byId[path.id] = path;
    this.all = [...this.all, path];
    return path;
  }

  private announcedConfig(id: number): PathConfig | undefined {
    return this.announced.find((path) => path.id === id);
  }
}

export function snapshotOf(path: Path, config: PathConfig, state: PathState): PathSnapshot {
  return {
    name: config.name,
    backup: config.backup,
    overflow: config.overflow,
    limitBytesPerSecond: config.limitBytesPerSecond,
    id: path.id,
    carrier: path.route.carrier,
    state,
    counters: path.counters,
    rttMs: path.rttMs,
    minRttMs: path.minRttMs,
    oneWayMs: path.delay.meanMs,
    oneWayDeviationMs: Math.sqrt(path.delayVariance),
    lossRate: path.lossRate,
    windowBytes: path.windowBytes,
    inflightBytes: path.inflightBytes,
    rateBytesPerSecond: path.rateBytesPerMs * 1000,
    mtuBytes: path.packetBytes,
  };
}
