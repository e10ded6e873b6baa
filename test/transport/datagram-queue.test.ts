import { expect, test } from "vitest";
import { DatagramQueue } from "../../shared/transport/datagrams/queue.ts";
import { TunnelCounters } from "../../shared/transport/stats.ts";
import { Writer } from "../../shared/wire/cursor.ts";

function bulkQueue() {
  const counters = new TunnelCounters();
  const queue = new DatagramQueue(counters, { judge: () => "bulk" }, true);
  return {
    queue,
    counters,
    add(count, now, port = 1) {
      for (let i = 0; i < count; i++) queue.add(0, { host: "192.0.2.1", port }, new Uint8Array(1200));
      queue.prepare(now);
    },
    pack: (now) => queue.packBulk(new Writer(new Uint8Array(1400)), now),
  };
}

test("a queue that stands is dropped from, and one that has since emptied starts afresh", () => {
  const { queue, counters, add, pack } = bulkQueue();
  add(100, 0);
  for (let now = 0; now < 400; now += 20) pack(now);
  expect(counters.datagramsDropped).toBe(2);
  queue.prepare(1000);
  const dropped = counters.datagramsDropped;
  add(50, 5000);
  while (queue.bulkBytes > 0) pack(5025);
  expect(counters.datagramsDropped).toBe(dropped);
});

test("ever new peers in an outage are not remembered without limit", () => {
  const { queue, add } = bulkQueue();
  for (let now = 0; now < 6000; now++) add(1, now, now);
  expect(queue.memoryBytes).toBeLessThan(3_000_000);
});
