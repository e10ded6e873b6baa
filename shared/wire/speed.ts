/**
 * The `speed` service of a remote proxy with `Feature.speed`. A stream starts with an `Order`, and does that one task.
 * The server ends once the client has, and the task is done.
 *
 * - `download`: the server writes that many bytes.
 * - `upload`: the client writes up to that many. The server writes a `Receipt` now and then, and for the last.
 * - `echo`: the client writes up to that many, and the server writes them back.
 */

import { Reader, Writer } from "./cursor.ts";

/** Past either, the stream is reset. */
export const MAX_ORDER_BYTES = 1e9;
export const MAX_ORDER_MS = 60_000;

/** A task's place is its code. */
const TASKS = ["download", "upload", "echo"] as const;
export const ORDER_BYTES = 5;

export interface Order {
  task: (typeof TASKS)[number];
  bytes: number;
}

export function encodeOrder({ task, bytes }: Order): Uint8Array {
  return new Writer(new Uint8Array(ORDER_BYTES)).u8(TASKS.indexOf(task)).u32(bytes).written();
}

/** Undefined for a task of a later release. */
export function decodeOrder(record: Uint8Array): Order | undefined {
  const reader = new Reader(record);
  const task = TASKS[reader.u8()];
  return task && { task, bytes: reader.u32() };
}

export const RECEIPT_BYTES = 8;

/** How much had arrived, and when by the server's clock, so that delay on the way back does not blur the rate. */
export interface Receipt {
  atMs: number;
  bytes: number;
}

export function encodeReceipt({ atMs, bytes }: Receipt): Uint8Array {
  const microseconds = Math.round(atMs * 1000);
  return new Writer(new Uint8Array(RECEIPT_BYTES)).u32(microseconds).u32(bytes).written();
}

export function decodeReceipt(record: Uint8Array): Receipt {
  const reader = new Reader(record);
  return { atMs: reader.u32() / 1000, bytes: reader.u32() };
}
