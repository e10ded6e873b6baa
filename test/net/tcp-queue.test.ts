import { Duplex } from "node:stream";
import { expect, test } from "vitest";
import { TcpCarrier } from "../../shared/net/tcp-carrier.ts";

test("a blocked TCP carrier keeps small packets in one buffer, counts it, and then sends them in order", () => {
  const writes = [];
  const socket = new Duplex({ read() {}, write: (chunk, _, done) => writes.push({ chunk, done }) });
  const events = { onPacket() {}, onUnblocked() {}, onClose() {} };
  const carrier = new TcpCarrier(Object.assign(socket, { setNoDelay() {} }), events, { host: "127.0.0.1", port: 1 });
  const packets = Array.from({ length: 20_000 }, (_, index) => Buffer.alloc(40, index));
  for (const packet of packets) carrier.send(packet);
  const { memoryBytes } = carrier;
  for (const { done } of writes) done();

  const sent = Buffer.concat(writes.map(({ chunk }) => chunk));
  expect(writes.length).toBe(2);
  expect(sent.length).toBeGreaterThan(400_000);
  expect(sent.equals(Buffer.concat(packets.slice(0, sent.length / 40)))).toBe(true);
  expect(memoryBytes).toBeGreaterThanOrEqual(sent.length);
  expect(memoryBytes).toBeLessThanOrEqual(512 << 10);
  expect([carrier.blocked, carrier.memoryBytes]).toEqual([false, 0]);
});
