import type { Endpoint } from "../../wire/endpoint.ts";

/** Some 30 ms at 1 Gbit/s, to ride out a pause of the event loop. The system may grant less. */
export const BUFFER_BYTES = 4 << 20;
/** Thousands of peers may answer during one such pause. */
export const APP_BUFFER_BYTES = 1 << 20;
/** What a waiting datagram takes beyond its payload: its buffer's objects, and the name that came with it. */
export const DATAGRAM_OVERHEAD_BYTES = 1024;

/** Where a datagram is sent. A port may keep its own form of the address here. */
export interface Destination extends Endpoint {
  encoded: Uint8Array | undefined;
}

/** The datagram is `bytes` from `start` to `end`, and is borrowed. `from` is the same object while the sender is. */
export type DatagramHandler = (
  bytes: Uint8Array,
  start: number,
  end: number,
  from: Endpoint,
  arrivedAt: number,
) => void;

/** Called once, perhaps at once, with a code such as ENETUNREACH if the datagram did not go. */
export type SendHandler = (failure: string | undefined) => void;

/** A bound UDP socket, as the system gives it. Sending never throws: a datagram that cannot go is lost. */
export interface Port {
  readonly address: Endpoint;
  /** Why the last send failed, as a positive errno, or 0 if it did not or that is not known. */
  readonly sendErrno: number;
  /** Don't-fragment could not be set. */
  readonly mayFragment: boolean;
  /** A run costs less than its datagrams would one by one. */
  readonly segments: boolean;
  /** `datagram` must not change until `onSent` is called. */
  send(to: Destination, datagram: Uint8Array, onSent: SendHandler): void;
  /** Sends datagrams that lie end to end, all of `datagramBytes` but perhaps the last. `run` is borrowed. */
  sendRun(to: Destination, run: Uint8Array, datagramBytes: number): void;
  /** Call once, and send nothing after it. */
  close(): Promise<void>;
}
