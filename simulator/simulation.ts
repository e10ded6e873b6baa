import { forkRandom, type Random, seededRandom } from "../shared/support/random.ts";
import { roundUp, VirtualClock } from "./clock.ts";
import type { Addressee, End } from "./end.ts";
import { SimulationFailure } from "./failure.ts";
import type { Lane } from "./link/lane.ts";
import { Link } from "./link/link.ts";
import type { Direction } from "./link/spec.ts";
import { Rival } from "./rival/rival.ts";
import type { Happening, Network } from "./scenario.ts";
import { type NamedLink, TunnelPair, type TunnelSetup } from "./tunnel-pair.ts";

export interface SimulationOptions {
  seed?: number;
  /** Arrivals wait for the next multiple of this and come together, as they do to a busy process. Default: 0. */
  batchMs?: number;
}

export const DEFAULT_SEED = 1;

/** Links and the tunnels over them, in virtual time. Time leaps from one event to the next. */
export class Simulation {
  readonly clock = new VirtualClock();
  readonly links: readonly Link<Addressee>[];
  private readonly namedLinks: readonly NamedLink[];
  private readonly lanes: readonly Lane<Addressee>[];
  private readonly pairs: TunnelPair[] = [];
  private readonly ends: End[] = [];
  private readonly rivals: Rival[] = [];
  private readonly random: Random;
  private readonly batchMs: number;

  constructor(
    private readonly network: Network,
    { seed = DEFAULT_SEED, batchMs = 0 }: SimulationOptions = {},
  ) {
    this.random = seededRandom(seed);
    this.batchMs = batchMs;
    this.namedLinks = network.links.map((spec) => ({ spec, link: new Link(spec, this.random, 0) }));
    this.links = this.namedLinks.map(({ link }) => link);
    this.lanes = this.links.flatMap(({ up, down }) => [up, down]);
  }

  get now(): number {
    return this.clock.now;
  }

  /** IP bytes offered to every link so far by the tunnels, both ways. */
  get wireBytes(): number {
    const sum = (parts: readonly { wireBytes: number }[]): number =>
      parts.reduce((all, part) => all + part.wireBytes, 0);
    return sum(this.links) - sum(this.rivals);
  }

  /** Adds a tunnel. Several share the links' queues. */
  connect(setup: TunnelSetup = {}): TunnelPair {
    const pair = new TunnelPair(this.clock, this.namedLinks, setup, forkRandom(this.random));
    this.pairs.push(pair);
    this.ends.push(pair.local, pair.remote);
    return pair;
  }

  /** Starts someone else's endless transfer, which shares one link's queue and is in no tunnel. */
  addRival(link: number, direction: Direction = "down"): Rival {
    const { up, down } = this.links[link];
    const rival = direction === "down" ? new Rival(this.clock, down, up) : new Rival(this.clock, up, down);
    this.rivals.push(rival);
    return rival;
  }

  /** Makes this moment the network's time zero: traces and pauses start over, and events are timed from here. */
  begin(): void {
    for (const lane of this.lanes) lane.restart(this.now);
    for (const event of this.network.events ?? []) this.clock.after(event.atMs, () => this.apply(event));
  }

  apply(event: Happening): void {
    if (event.kind === "set") {
      this.links[event.link].set(event.set, this.now);
    } else if (event.kind === "outage") {
      for (const direction of event.direction ? [event.direction] : (["up", "down"] as const)) {
        const lane = this.links[event.link][direction];
        lane.cut(this.now);
        this.clock.after(event.forMs, () => lane.restore(this.now));
      }
    } else {
      for (const pair of this.pairs) pair.apply(event);
    }
  }

  /** Runs for that long, or until `done`. Returns whether it was `done`. */
  runFor(durationMs: number, done: () => boolean = () => false): boolean {
    const until = this.now + durationMs;
    while (!done()) {
      const next = this.nextAt();
      if (next > until) {
        this.clock.advance(until);
        return false;
      }
      this.step(next);
    }
    return true;
  }

  /** Returns how long it took, and fails if that would be more than `withinMs`. */
  runUntil(done: () => boolean, withinMs = 60_000): number {
    const startedAt = this.now;
    if (this.runFor(withinMs, done)) return this.now - startedAt;
    throw new SimulationFailure(`waited ${withinMs} ms in vain for ${done}`, this.now);
  }

  private nextAt(): number {
    let arrivalAt = Infinity;
    for (const lane of this.lanes) if (lane.dueAt < arrivalAt) arrivalAt = lane.dueAt;
    let next = Math.min(this.clock.dueAt, roundUp(arrivalAt, this.batchMs));
    for (const end of this.ends) if (end.dueAt < next) next = end.dueAt;
    return next;
  }

  private step(now: number): void {
    this.clock.advance(now);
    for (const lane of this.lanes) if (lane.dueAt <= now) lane.deliver(now, arrive);
    for (const end of this.ends) if (end.dueAt <= now) end.poll();
  }
}

function arrive(packet: Uint8Array, addressee: Addressee): void {
  addressee.arrive(packet);
}
