import fc from "fast-check";
import { expect, test } from "vitest";
import { DnsCapture } from "../../local-proxy/device/dns-capture.ts";
import { PacketDoor } from "../../local-proxy/device/packet-door.ts";
import { checksum } from "../../local-proxy/device/packets/checksum.ts";
import { encodeIp, parseIp } from "../../local-proxy/device/packets/ip.ts";
import { Reassembly } from "../../local-proxy/device/packets/reassembly.ts";
import { parseUdp, udpReply } from "../../local-proxy/device/packets/udp.ts";
import { fuzz } from "../support/fuzz.ts";
import { fakeContext } from "./fakes.ts";

const bytes = (minLength: number, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: "max" }).map((array) => Buffer.from(array));
const port = fc.oneof(fc.constant(53), fc.integer({ min: 1, max: 0xffff }));
const ends = fc
  .constantFrom(4, 16)
  .chain((size) =>
    fc.record({ source: bytes(size), destination: bytes(size), sourcePort: port, destinationPort: port }),
  );

test("the checksum is that of RFC 1071's example", () => {
  expect(checksum(Buffer.from("0001f203", "hex"), Buffer.from("f4f5f6f7", "hex"))).toBe(0xddf2 ^ 0xffff);
});

test("a datagram of any size is read back whole, whatever the order of its fragments", () => {
  fuzz(
    fc.property(ends, bytes(1, 7), fc.nat(60_000), fc.nat(), (sender, pattern, length, turn) => {
      const payload = Buffer.alloc(length, pattern);
      const pieces = encodeIp(udpReply(sender, payload), 7);
      pieces.push(...pieces.splice(0, turn % pieces.length).reverse());
      const reassembly = new Reassembly();
      const results = pieces.map((piece) => reassembly.add(parseIp(piece), 0));
      const datagram = parseUdp(results.pop());
      expect(datagram).toMatchObject({ source: sender.destination, destinationPort: sender.sourcePort });
      expect(datagram.payload.equals(payload)).toBe(true);
      expect([results.filter(Boolean), reassembly.size]).toEqual([[], 0]);
    }),
    60,
  );
});

test("a datagram with a damaged byte is dropped", () => {
  fuzz(
    fc.property(ends, bytes(1, 50), fc.nat(), (sender, payload, at) => {
      const packet = udpReply(sender, payload);
      packet.payload[8 + (at % payload.length)] ^= 0x10;
      expect(parseUdp(packet)).toBeUndefined();
    }),
  );
});

test("fragments never yield a byte that was not sent for that place", () => {
  const piece = fc.record({ offset: fc.nat(5), blocks: fc.nat(3), isLast: fc.boolean(), id: fc.nat(1) });
  const address = Buffer.alloc(4);
  const whole = Buffer.from(Array.from({ length: 64 }, (_, at) => at + 1));
  fuzz(
    fc.property(fc.array(piece, { maxLength: 20 }), (pieces) => {
      const reassembly = new Reassembly();
      for (const { offset, blocks, isLast, id } of pieces) {
        const payload = whole.subarray(offset * 8, (offset + blocks) * 8);
        const fragment = { id, offset: offset * 8, isLast };
        const done = reassembly.add({ source: address, destination: address, protocol: 17, payload, fragment }, 0);
        if (done) expect(whole.toString("hex").startsWith(done.payload.toString("hex"))).toBe(true);
      }
    }),
    1000,
  );
});

test("unfinished datagrams are limited in number, and forgotten", () => {
  const reassembly = new Reassembly();
  const packet = { source: Buffer.alloc(4), destination: Buffer.alloc(4), protocol: 17, payload: Buffer.alloc(8) };
  for (let id = 0; id < 100; id++) reassembly.add({ ...packet, fragment: { id, offset: 0, isLast: false } }, 0);
  expect(reassembly.size).toBe(64);
  reassembly.add(packet, 5000);
  expect(reassembly.size).toBe(0);
});

test("no packet, however damaged, raises an error or makes the door write a malformed one", () => {
  const query = Buffer.from("000101000001000000000000016101620000010001", "hex");
  const payload = fc.oneof(bytes(0, 60), fc.constant(query), fc.constant(Buffer.alloc(2000)));
  const datagram = fc.tuple(ends, payload).map(([sender, data]) => encodeIp(udpReply(sender, data), 1)[0]);
  const ping = fc.tuple(bytes(4), bytes(0, 20)).map(([source, rest]) => {
    const payload = Buffer.concat([Buffer.of(8, 0, 0, 0), rest]);
    payload.writeUInt16BE(checksum(payload), 2);
    return encodeIp({ source, destination: source, protocol: 1, payload }, 1)[0];
  });
  const edits = fc.array(fc.tuple(fc.nat(60), fc.oneof(fc.constantFrom(0, 44, 58, 60), fc.nat(255))), { maxLength: 3 });
  const damaged = fc.tuple(fc.oneof(datagram, ping, bytes(0, 80)), edits, fc.option(fc.nat(60), { freq: 2 }));
  return fuzz(
    fc.asyncProperty(fc.array(damaged), async (packets) => {
      const { context, warnings } = fakeContext();
      const written = [];
      const resolve = async () => undefined;
      const dns = new DnsCapture({ resolve, resolveDirectly: resolve }, () => []);
      // Asked at a public address, so that no socket is opened.
      const capture = { answerUdp: (message) => dns.answerUdp(message, "192.0.2.1") };
      const services = { echo: (_, data, tell) => tell(data.length % 2 ? data : "unreachable") };
      const door = new PacketDoor(context, capture, services, (packet) => written.push(packet));
      for (const [original, changes, length] of packets) {
        const packet = Buffer.from(original);
        for (const [at, value] of changes) packet[at] = value;
        door.receive(packet.subarray(0, length ?? packet.length));
      }
      await new Promise(setImmediate);
      door.close();
      expect(warnings).toEqual([]);
      for (const packet of written) expect(parseIp(packet)).toBeDefined();
    }),
    500,
  );
});

test("a chain of IPv6 headers that ends anywhere is never read beyond its packet", () => {
  const byte = fc.constantFrom(0, 0, 1, 17, 44, 60);
  fuzz(
    fc.property(byte, fc.array(byte, { maxLength: 30, size: "max" }), (protocol, rest) => {
      const address = Buffer.alloc(16);
      const [packet] = encodeIp({ source: address, destination: address, protocol, payload: Buffer.from(rest) }, 0);
      expect(parseIp(packet)?.payload.length ?? 0).toBeLessThanOrEqual(rest.length);
    }),
    1000,
  );
});
