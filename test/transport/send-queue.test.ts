import { expect, test } from "vitest";
import { SendQueue } from "../../shared/transport/paths/send-queue.ts";

test("a path that has slowed can give back the symbols of every lane but the thin one, slowest first", () => {
  const queue = new SendQueue();
  for (const lane of ["thin", "urgent", "resend", "normal"]) {
    queue.push({ bytes: 100, symbol: { lane, copies: 1 } }, lane);
  }
  const taken = Array.from({ length: 4 }, () => queue.takeBack()?.lane);
  expect(taken).toEqual(["normal", "resend", "urgent", undefined]);
  expect([queue.bytes, queue.bytesAhead("resend")]).toEqual([100, 100]);
});
