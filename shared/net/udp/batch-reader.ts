/** Reads many datagrams with one `recvmmsg`, into memory that is used again, each with the time at which it arrived. */
import { now } from "../clock.ts";
import { CLOCK_REALTIME, type Libc, SO_TIMESTAMPNS } from "../libc.ts";
import { NativeWords } from "../native-words.ts";

export const BATCH_DATAGRAMS = 32;
/** GRO may join this much. Only the pages that are written become resident. */
const DATAGRAM_BYTES = 1 << 16;
/** Room for a `sockaddr_in6`. */
const SENDER_BYTES = 32;

/** The words of a `struct mmsghdr`, and of its `struct iovec`. */
const Header = { sender: 0, senderBytes: 1, vector: 2, vectors: 3, control: 4, controlBytes: 5, bytes: 7, words: 8 };
const VECTOR_WORDS = 2;
/** Room for the control messages of the time, which comes first, and of GRO. */
const CONTROL_WORDS = 12;
/** A greater change between the wall clock and ours is a step of it, or a pause of ours between two readings. */
const CLOCK_STEP_MS = 0.5;

export class BatchReader {
  readonly buffer = new ArrayBuffer(BATCH_DATAGRAMS * DATAGRAM_BYTES);
  readonly bytes = new Uint8Array(this.buffer);
  readonly senders = new DataView(new ArrayBuffer(BATCH_DATAGRAMS * SENDER_BYTES));
  private readonly headers: NativeWords;
  private readonly vectors: NativeWords;
  private readonly controls: NativeWords;
  private readonly wallClock: NativeWords;
  /** The word at which a control message's data starts: behind a `size_t` and two `int`s. */
  private readonly controlData: number;
  private count = BATCH_DATAGRAMS;
  private readAt = 0;
  private clockOffsetMs = 0;
  /** Stamps from before this cannot be trusted. */
  private steppedAt = 0;

  constructor(private readonly calls: Libc) {
    this.headers = new NativeWords(calls, BATCH_DATAGRAMS * Header.words);
    this.vectors = new NativeWords(calls, BATCH_DATAGRAMS * VECTOR_WORDS);
    this.controls = new NativeWords(calls, BATCH_DATAGRAMS * CONTROL_WORDS);
    this.wallClock = new NativeWords(calls, 2);
    this.controlData = 1 + 8 / calls.wordBytes;
    for (let index = 0; index < BATCH_DATAGRAMS; index++) {
      const [header, vector] = [index * Header.words, index * VECTOR_WORDS];
      this.vectors.point(vector, this.buffer, this.startOf(index));
      this.vectors.set(vector + 1, DATAGRAM_BYTES);
      this.headers.point(header + Header.sender, this.senders.buffer, this.senderOf(index));
      this.headers.point(header + Header.vector, this.vectors.buffer, vector * calls.wordBytes);
      this.headers.set(header + Header.vectors, 1);
      this.headers.point(header + Header.control, this.controls.buffer, index * CONTROL_WORDS * calls.wordBytes);
    }
  }

  /** Returns how many it read. They last until the next call. An error reports one lost datagram, and reads none. */
  read(fd: number): number {
    const { calls, headers, wallClock } = this;
    // The kernel has overwritten the room that these had with what it used.
    for (let header = 0; header < this.count * Header.words; header += Header.words) {
      headers.ints[headers.intAt(header + Header.senderBytes)] = SENDER_BYTES;
      headers.set(header + Header.controlBytes, CONTROL_WORDS * calls.wordBytes);
    }
    this.count = Math.max(calls.recvmmsg(fd, headers.bytes, BATCH_DATAGRAMS, 0, null), 0);
    const hasStamps = this.count > 0 && headers.get(Header.controlBytes) > 0;
    if (hasStamps) calls.readClock(CLOCK_REALTIME, wallClock.bytes);
    this.readAt = now();
    if (!hasStamps) return this.count;
    const offsetMs = wallClock.get(0) * 1000 + wallClock.get(1) / 1e6 - this.readAt;
    if (Math.abs(offsetMs - this.clockOffsetMs) > CLOCK_STEP_MS) this.steppedAt = this.readAt;
    this.clockOffsetMs = offsetMs;
    return this.count;
  }

  /** In `bytes`. */
  startOf(index: number): number {
    return index * DATAGRAM_BYTES;
  }

  lengthOf(index: number): number {
    return this.headers.ints[this.headers.intAt(index * Header.words + Header.bytes)];
  }

  /** Where its `sockaddr` is in `senders`. */
  senderOf(index: number): number {
    return index * SENDER_BYTES;
  }

  /** By `now`'s clock. The kernel stamps by the wall clock, and only a socket with SO_TIMESTAMPNS. */
  arrivalOf(index: number): number {
    const { controls, wallClock, readAt } = this;
    const control = index * CONTROL_WORDS;
    const kind = controls.intAt(control + 1);
    const isStamped =
      this.headers.get(index * Header.words + Header.controlBytes) > 0 &&
      controls.ints[kind] === SO_TIMESTAMPNS[0] &&
      controls.ints[kind + 1] === SO_TIMESTAMPNS[1];
    if (!isStamped) return readAt;
    const seconds = (wallClock.get(0) - controls.get(control + this.controlData)) | 0;
    const nanoseconds = wallClock.get(1) - controls.get(control + this.controlData + 1);
    const arrivedAt = readAt - Math.max(seconds * 1000 + nanoseconds / 1e6, 0);
    return arrivedAt < this.steppedAt ? readAt : arrivedAt;
  }
}
