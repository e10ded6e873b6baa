const SLOT_BYTES = 1500;

/** A packet on its way. Parcels are reused, so that a busy link allocates nothing. */
class Parcel<Label> {
  dueAt = 0;
  earlier: Parcel<Label> | undefined;
  later: Parcel<Label> | undefined;
  private slot = new Uint8Array(SLOT_BYTES);
  packet = this.slot;

  constructor(public label: Label) {}

  fill(packet: Uint8Array): void {
    if (packet.length > this.slot.length) this.slot = new Uint8Array(packet.length);
    if (packet.length !== this.packet.length) this.packet = this.slot.subarray(0, packet.length);
    this.packet.set(packet);
  }
}

/** Takes a packet, which is overwritten after the call, the label that it was sent with, and when it came. */
export type Receive<Label> = (packet: Uint8Array, label: Label, dueAt: number) => void;

/** Copies of packets in order of arrival. Nearly all go at the end, so a list beats a heap. */
export class Flight<Label> {
  /** When the first packet arrives; Infinity if there is none. */
  dueAt = Infinity;
  private first: Parcel<Label> | undefined;
  private last: Parcel<Label> | undefined;
  private readonly spare: Parcel<Label>[] = [];

  /** Returns the copy. */
  add(packet: Uint8Array, label: Label, dueAt: number): Uint8Array {
    const parcel = this.spare.pop() ?? new Parcel(label);
    parcel.fill(packet);
    parcel.label = label;
    parcel.dueAt = dueAt;
    let earlier = this.last;
    while (earlier && earlier.dueAt > dueAt) earlier = earlier.earlier;
    const later = earlier ? earlier.later : this.first;
    this.join(earlier, parcel);
    this.join(parcel, later);
    return parcel.packet;
  }

  deliver(now: number, receive: Receive<Label>): void {
    for (let parcel = this.first; parcel && parcel.dueAt <= now; parcel = this.first) {
      this.join(undefined, parcel.later);
      receive(parcel.packet, parcel.label, parcel.dueAt);
      this.spare.push(parcel);
    }
  }

  private join(earlier: Parcel<Label> | undefined, later: Parcel<Label> | undefined): void {
    if (later) later.earlier = earlier;
    else this.last = earlier;
    if (earlier) {
      earlier.later = later;
    } else {
      this.first = later;
      this.dueAt = later ? later.dueAt : Infinity;
    }
  }
}
