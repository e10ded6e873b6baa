/**
 * Decides when the process wakes. Waking costs more than handling a packet, so all that one wake-up can do is done in one
 * turn: read the sockets, poll the tunnels that have news or are due, and set one alarm for the earliest deadline.
 *
 * A lone tunnel that carries only bulk data may also rest: its sockets are then read by the alarm, many packets at a
 * time. Several tunnels never do, so that one user's transfer holds up nobody else's packets.
 */
import { Alarm, now } from "./clock.ts";
import { tendHeap } from "./heap.ts";
import { KernelAlarm } from "./kernel-alarm.ts";
import { libc } from "./libc.ts";
import { flush } from "./runs.ts";

/** An alarm this late has waited for the processor, and answers may be lying unread. */
const LATE_MS = 2;

/** A socket that can be left unread without losing the times at which its packets came. */
export interface Inlet {
  /** By how fast its buffer was last filling. */
  mostRestMs(now: number): number;
  read(): void;
  /** Whether a packet wakes the process. */
  listen(on: boolean): void;
}

export interface Player {
  /** When it next wants a turn: -Infinity for at once. */
  dueAt: number;
  /** Updates `dueAt`, and returns how long the sockets may now be left unread, up to `mostRestMs`. */
  play(mostRestMs: number): number;
}

class Turns {
  /** How long the process has waited for the processor so far, as its alarms show. */
  lateMs = 0;
  /** What is gathered meanwhile leaves by the end of the turn. */
  isRunning = false;
  private readonly inlets = new Set<Inlet>();
  private players: Player[] = [];
  private alarm: Alarm | KernelAlarm | undefined;
  private alarmAt = Number.POSITIVE_INFINITY;
  private isResting = false;
  /** A turn is queued behind this round of the event loop's I/O. */
  private isQueued = false;

  addInlet(inlet: Inlet): void {
    this.inlets.add(inlet);
    inlet.listen(!this.isResting);
  }

  removeInlet(inlet: Inlet): void {
    this.inlets.delete(inlet);
  }

  join(player: Player): void {
    this.players = [...this.players, player];
  }

  leave(player: Player): void {
    this.players = this.players.filter((other) => other !== player);
    this.queue();
  }

  wake(player: Player): void {
    player.dueAt = Number.NEGATIVE_INFINITY;
    this.queue();
  }

  /** Runs a turn. `readable` is the socket that woke the process, if one did. */
  take(readable?: Pick<Inlet, "read">): void {
    let restMs = 0;
    this.isRunning = true;
    try {
      readable?.read();
      if (this.isResting) for (const inlet of this.inlets) inlet.read();
      const time = now();
      const mostRestMs = this.mostRestMs(time);
      for (const player of this.players) if (player.dueAt <= time || this.isResting) restMs = player.play(mostRestMs);
      tendHeap(time);
    } finally {
      flush();
      this.isRunning = false;
      this.plan(restMs);
    }
  }

  private mostRestMs(time: number): number {
    if (this.players.length > 1 || this.inlets.size === 0) return 0;
    let mostMs = Number.POSITIVE_INFINITY;
    for (const inlet of this.inlets) mostMs = Math.min(mostMs, inlet.mostRestMs(time));
    return mostMs;
  }

  private plan(restMs: number): void {
    if (this.isResting !== restMs > 0) {
      this.isResting = restMs > 0;
      for (const inlet of this.inlets) inlet.listen(!this.isResting);
    }
    const time = now();
    let dueAt = this.isResting ? time + restMs : Number.POSITIVE_INFINITY;
    for (const player of this.players) dueAt = Math.min(dueAt, player.dueAt);
    if (dueAt <= time) this.queue();
    else this.setAlarm(dueAt);
  }

  private setAlarm(dueAt: number): void {
    this.alarmAt = dueAt;
    if (dueAt < Number.POSITIVE_INFINITY) {
      this.alarm ??= (libc && KernelAlarm.open(libc, this.onAlarm)) ?? new Alarm(this.onAlarm);
    }
    this.alarm?.set(dueAt);
  }

  private queue(): void {
    if (this.isRunning || this.isQueued) return;
    this.isQueued = true;
    setImmediate(this.onQueued);
  }

  private readonly onQueued = (): void => {
    this.isQueued = false;
    this.take();
  };

  private readonly onAlarm = (): void => {
    const lateMs = Math.max(now() - this.alarmAt - LATE_MS, 0);
    this.lateMs += lateMs;
    if (lateMs > 0 && !this.isResting) this.queue();
    else this.take();
  };
}

export const turns = new Turns();
