import { ReplayWindow } from "../../crypto/replay-window.ts";
import { SYMBOL_SPAN } from "../../wire/packet-frames.ts";
import { Deque } from "../deque.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import type { Datagram } from "./assembler.ts";

/** Enough for a slower path, and for one resend on it. */
export const MAX_ORDER_WAIT_MS = 250;
const MAX_HELD_BYTES = 8 << 20;
/**
 * An app's socket holds some 90 datagrams, so what a closed gap lets go is paced: at the rate of arrival, a little more,
 * and what clears the backlog in this long.
 */
const PACE = { memoryMs: 200, extraPerMs: 2, clearMs: 200, burst: 16, burstMs: 2 };

interface Held {
  readonly number: number;
  readonly follows: number;
  readonly datagram: Datagram;
  readonly dueAt: number;
}

/**
 * Puts a bulk flow's datagrams back in order, since its transport would take reordering between paths for loss.
 * Each names the one that it follows, so flows need no names here, and none waits for another's gap to close.
 */
export class Resequencer {
  memoryBytes = 0;
  private passed: ReplayWindow | undefined;
  /** Those that wait for a gap. */
  private readonly byNumber = new Map<number, Held>();
  private readonly byFollows = new Map<number, Held>();
  /** The same in order of arrival, and some that no longer wait. */
  private readonly arrivals = new Deque<Held>();
  private readonly ready = new Deque<Held>();
  private arrivalsPerMs = 0;
  private allowance = 0;
  private pacedAt = -Infinity;

  constructor(private readonly deliver: (datagram: Datagram) => void) {}

  get deadline(): number {
    return Math.min(this.arrivals.first?.dueAt ?? Infinity, this.ready.length > 0 ? this.pacedAt + 1 : Infinity);
  }

  /** A thin flow's datagram follows none and never waits, but the flow may turn out to be bulk. */
  add(number: number, follows: number | undefined, datagram: Datagram, now: number): void {
    this.passed ??= new ReplayWindow(0, SYMBOL_SPAN);
    if (follows === undefined) {
      this.deliver(datagram);
      this.passFrom(this.pass(number));
      this.advance(now);
      return;
    }
    const held = { number, follows, datagram, dueAt: now + MAX_ORDER_WAIT_MS };
    const waits = follows < number && this.passed.isFresh(follows);
    if (waits && !this.byNumber.has(number) && !this.byFollows.has(follows)) {
      this.byNumber.set(number, held);
      this.byFollows.set(follows, held);
      this.enqueue(this.arrivals, held);
    } else {
      this.passFrom(held);
    }
    this.arrivalsPerMs += 1 / PACE.memoryMs;
    this.advance(now);
  }

  /** Gives up on the gaps that have been waited for too long, and delivers what is due. */
  advance(now: number): void {
    for (let oldest = this.arrivals.first; oldest; oldest = this.arrivals.first) {
      const waits = this.byNumber.get(oldest.number) === oldest;
      if (waits && now < oldest.dueAt && this.memoryBytes <= MAX_HELD_BYTES) break;
      if (waits) this.passFrom(this.headOf(oldest));
      this.dequeue(this.arrivals);
    }
    if (this.ready.length === 0) return;
    this.refill(now);
    while (this.allowance >= 1 || this.memoryBytes > MAX_HELD_BYTES) {
      const next = this.dequeue(this.ready);
      if (!next) return;
      this.allowance = Math.max(this.allowance - 1, 0);
      this.deliver(next.datagram);
    }
  }

  private refill(now: number): void {
    const elapsedMs = now - this.pacedAt;
    const perMs = this.arrivalsPerMs + PACE.extraPerMs + this.ready.length / PACE.clearMs;
    this.allowance = Math.min(this.allowance + elapsedMs * perMs, Math.max(PACE.burst, PACE.burstMs * perMs));
    this.arrivalsPerMs *= Math.exp(-elapsedMs / PACE.memoryMs);
    this.pacedAt = now;
  }

  /** The first of the unbroken run that it is in. */
  private headOf(held: Held): Held {
    let head = held;
    for (let before = this.byNumber.get(head.follows); before; before = this.byNumber.get(head.follows)) head = before;
    return head;
  }

  /** Returns the datagram that waited for it. */
  private pass(number: number): Held | undefined {
    if (this.passed?.isFresh(number)) this.passed.accept(number);
    return this.byFollows.get(number);
  }

  private passFrom(first: Held | undefined): void {
    for (let next = first; next; next = this.pass(next.number)) {
      if (this.byNumber.get(next.number) === next) {
        this.byNumber.delete(next.number);
        this.byFollows.delete(next.follows);
      }
      this.enqueue(this.ready, next);
    }
  }

  private enqueue(queue: Deque<Held>, held: Held): void {
    queue.push(held);
    this.memoryBytes += costOf(held);
  }

  private dequeue(queue: Deque<Held>): Held | undefined {
    const held = queue.shift();
    if (held) this.memoryBytes -= costOf(held);
    return held;
  }
}

function costOf({ datagram }: Held): number {
  return datagram.payload.buffer.byteLength + OVERHEAD_BYTES.buffer + 2 * OVERHEAD_BYTES.record;
}
