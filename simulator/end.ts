import type { Route, Transmit } from "../shared/transport/route.ts";
import { Tunnel, type TunnelOptions } from "../shared/transport/tunnel.ts";
import { roundUp, type VirtualClock } from "./clock.ts";
import { SimulationFailure } from "./failure.ts";
import { Flight, type Receive } from "./link/flight.ts";
import type { Lane } from "./link/lane.ts";

/** No honest tunnel is polled this often in so short a time: it would be moving 6 Gbit/s. */
const SPIN_POLLS = 10_000;
const SPIN_MS = 20;

/** The label of a packet in a simulation: who takes it at the far end of its lane. */
export interface Addressee {
  arrive(packet: Uint8Array): void;
}

/** One end's way to the other, over one lane. */
export class SimulatedRoute implements Route, Addressee {
  readonly carrier = "udp";
  /** The route on which the other end hears what is sent here; undefined if nobody does. */
  peer: SimulatedRoute | undefined;

  constructor(
    readonly end: End,
    readonly lane: Lane<Addressee>,
    readonly key: string,
    readonly host: string,
    readonly overheadBytes: number,
  ) {}

  arrive(packet: Uint8Array): void {
    this.peer?.end.receive(packet, this.peer);
  }
}

/** Drives one Tunnel, as the sockets and the timer of a proxy do. */
export class End {
  readonly tunnel: Tunnel;
  /** When to poll next, in the simulation's time. */
  dueAt: number;
  /** Polls so far: each would wake a real process. */
  polls = 0;
  /** Sees each packet that this end sends. The bytes are borrowed. */
  tap: ((packet: Uint8Array, route: SimulatedRoute) => void) | undefined;
  private sleeps = 0;
  /** Packets that wait in the sockets, while it rests or waits for the processor. */
  private readonly unread = new Flight<Route>();
  private isResting = false;
  private pausedUntil = -Infinity;
  /** The tunnel's own deadline, and its last reading of the clock, in this end's time. */
  private deadline = -Infinity;
  private lastNow = -Infinity;
  private spinCheckedAt = -Infinity;

  constructor(
    options: TunnelOptions,
    private readonly clock: VirtualClock,
    private originMs: number,
    private readonly timerMs: number,
    private readonly mostRestMs: number,
  ) {
    this.dueAt = clock.now;
    this.tunnel = new Tunnel({ ...options, events: { ...options.events, onWake: () => this.wake() } }, this.now);
  }

  /** This end's own clock, which its tunnel is given. */
  get now(): number {
    this.lastNow = Math.max(this.lastNow, this.clock.now + this.originMs);
    return this.lastNow;
  }

  /** Returns whether the tunnel has found the packet authentic and new. */
  receive(packet: Uint8Array, route: Route): boolean {
    if (this.sleeps > 0) return false;
    if (!this.isResting) this.wake();
    if (!this.isResting && this.clock.now >= this.pausedUntil) return this.tunnel.receive(packet, route, this.now);
    this.unread.add(packet, route, this.now);
    return false;
  }

  poll(): void {
    this.unread.deliver(Infinity, this.read);
    // Moving between the two clocks rounds, and a poll a hair before its deadline would do nothing, for ever.
    if (this.deadline - this.originMs <= this.clock.now) this.lastNow = Math.max(this.lastNow, this.deadline);
    if (++this.polls % SPIN_POLLS === 0) this.checkSpin();
    const now = this.now;
    this.dueAt = Infinity;
    this.deadline = this.tunnel.poll(now, this.transmit, this.mostRestMs);
    this.isResting = this.tunnel.restMs > 0;
    if (this.isResting) this.deadline = Math.min(this.deadline, now + this.tunnel.restMs);
    if (Number.isNaN(this.deadline)) throw new SimulationFailure("a tunnel's deadline is NaN", this.clock.now);
    const wantedAt = this.deadline <= now ? this.clock.now : roundUp(this.deadline - this.originMs, this.timerMs);
    this.dueAt = Math.min(this.dueAt, Math.max(wantedAt, this.clock.now));
  }

  /** Another program has the processor. */
  starve(forMs: number): void {
    this.pausedUntil = Math.max(this.pausedUntil, this.clock.now + forMs);
    this.dueAt = Math.max(this.dueAt, this.pausedUntil);
  }

  sleep(forMs: number, clockStops: boolean, onWoken: () => void): void {
    const alone = this.sleeps++ === 0;
    this.dueAt = Infinity;
    if (clockStops && alone) this.originMs -= forMs;
    this.clock.after(forMs, () => {
      if (--this.sleeps > 0) return;
      this.wake();
      onWoken();
    });
  }

  private wake(): void {
    if (this.sleeps === 0) this.dueAt = Math.max(this.clock.now, this.pausedUntil);
  }

  private checkSpin(): void {
    if (this.clock.now - this.spinCheckedAt < SPIN_MS) {
      throw new SimulationFailure(`a tunnel spins: ${SPIN_POLLS} polls within ${SPIN_MS} ms`, this.clock.now);
    }
    this.spinCheckedAt = this.clock.now;
  }

  private readonly read: Receive<Route> = (packet, route, arrivedAt) => {
    this.tunnel.receive(packet, route, this.now, arrivedAt);
  };

  private readonly transmit: Transmit = (route, packet) => {
    if (!(route instanceof SimulatedRoute)) throw new SimulationFailure("a packet took no known route", this.clock.now);
    this.tap?.(packet, route);
    route.lane.send(packet, route.overheadBytes, route, this.clock.now);
    return undefined;
  };
}
