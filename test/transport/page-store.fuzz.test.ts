import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { PageStore } from "../../shared/transport/streams/page-store.ts";

const piece = fc.record({
  length: fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 1436 })),
  order: fc.nat(),
});

test.each([
  ["whole pages", 0],
  ["scraps", 1 << 30],
])("bytes written in any order to %s come out as they were, and leave nothing behind", (_, memoryBytes) =>
  fc.assert(
    fc.property(
      fc.array(piece, { maxLength: 80, size: "max" }),
      fc.integer({ min: 50, max: 20_000 }),
      (pieces, step) => {
        let end = 0;
        const placed = pieces.map(({ length, order }) => {
          end += length;
          return { offset: end - length, length, order };
        });
        const [whole, read] = [randomBytes(end), Buffer.alloc(end)];
        const totals = { pages: 0, heldBytes: 0, memoryBytes };
        const store = new PageStore(totals);
        for (const { offset, length } of placed.sort((a, b) => a.order - b.order)) {
          store.write(offset, whole.subarray(offset, offset + length));
        }
        for (let at = 0; at < end; at += step) store.moveOut(at, read.subarray(at, at + step));
        expect(read.equals(whole)).toBe(true);
        expect(totals.pages).toBeLessThanOrEqual(1);
        store.clear();
        expect(totals).toEqual({ pages: 0, heldBytes: 0, memoryBytes });
      },
    ),
  ),
);
