import { ReplayWindow } from "../../crypto/replay-window.ts";
import { SYMBOL_SPAN } from "../../wire/packet-frames.ts";
import { Deque } from "../deque.ts";
import { OVERHEAD_BYTES } from "../memory.ts";
import type { Datagram } from "./assembler.ts";

/** Enough for a slower path, and for one resend on it. */
export const MAX_ORDER_WAIT_MS = 250;
const MAX_HELD_BYTES = 8 << 20;
/** An app's socket holds some 90 datagrams. So a closed gap lets go this many in each millisecond, beside new ones. */
const CATCH_UP_DATAGRAMS = 8;

interface Held {
  readonly number: number;
  readonly follows: number;
  readonly datagram: Datagram;
  readonly dueAt: number;
}

/**
 * Puts a bulk flow's datagrams back in order, since its transport would take reordering between paths for loss.
 * Each names the one that it follows, so flows need no names here, and one flow's gap holds up no other.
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
  private catchUpAt = -Infinity;

  constructor(private readonly deliver: (datagram: Datagram) => void) {}

  get deadline(): number {
    return Math.min(this.arrivals.first?.dueAt ?? Infinity, this.ready.length > 0 ? this.catchUpAt : Infinity);
  }

  /** A thin flow's datagram follows none and never waits, but the flow may turn out to be bulk. */
  add(number: number, follows: number | undefined, datagram: Datagram, now: number): void {
    this.passed ??= new ReplayWindow(0, SYMBOL_SPAN);
    if (follows === undefined) {
      this.deliver(datagram);
      this.passFrom(this.pass(number));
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
    this.deliverReady(1);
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
    while (this.memoryBytes > MAX_HELD_BYTES && this.ready.length > 0) this.deliverReady(1);
    if (this.ready.length === 0 || now < this.catchUpAt) return;
    this.catchUpAt = now + 1;
    this.deliverReady(CATCH_UP_DATAGRAMS);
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

  private deliverReady(count: number): void {
    for (let left = count; left > 0; left--) {
      const next = this.dequeue(this.ready);
      if (next) this.deliver(next.datagram);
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
