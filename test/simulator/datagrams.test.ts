import { describe, expect, test } from "vitest";
import { matchesPattern, patternAt } from "../../simulator/workloads/pattern.ts";
import { DIRECTIONS, LTE, tunnelOver, WIFI } from "./support.ts";

const UNAIDED = { fec: "off", protect: "off" };

/** An association whose datagrams are numbered by their port, and checked on arrival. */
function associate(direction, links, settings = {}) {
  const { sim, pair, snapshot, cutAll, transfer } = tunnelOver(links, { settings });
  const [sizes, sentAt, arrivals] = [[], [], []];
  const onDatagram = ({ port }, payload) => {
    expect(payload.length).toBe(sizes[port]);
    expect(matchesPattern(payload, port)).toBe(true);
    arrivals.push({ index: port, delayMs: sim.now - sentAt[port] });
  };
  const ends = {};
  const onRemote = (stream) => {
    stream.listener = { onDatagram };
    stream.accept({ host: "192.0.2.1", port: 1 });
    ends.down = stream;
  };
  ends.up = pair.open({ onDatagram }, onRemote, "udp");
  sim.runFor(3000);
  const send = (bytes) => {
    const port = sizes.push(bytes) - 1;
    sentAt.push(sim.now);
    return ends[direction].sendDatagram({ host: "dns.test", port }, patternAt(port, bytes));
  };
  const sendEvery = (gapMs, count, bytes) => {
    for (let i = 0; i < count; i++) {
      send(bytes);
      sim.runFor(gapMs);
    }
    sim.runFor(3000);
  };
  const sender = () => snapshot(direction === "up" ? "local" : "remote");
  return {
    sim,
    arrivals,
    send,
    sendEvery,
    sender,
    cutAll,
    transfer,
    indexes: () => arrivals.map(({ index }) => index),
  };
}

describe.each(DIRECTIONS)("going %s", (direction) => {
  test("datagrams of every size arrive whole on clean links", () => {
    const { sendEvery, indexes } = associate(direction, [WIFI, LTE]);
    const sizes = [0, 1, 1100, 1200, 1400, 1472, 9000, 65_535];
    for (const bytes of sizes) sendEvery(0, 1, bytes);
    expect(indexes()).toEqual([...sizes.keys()]);
  });

  test("a datagram larger than a packet arrives whole or not at all", () => {
    const { sendEvery, arrivals } = associate(direction, [{ ...WIFI, loss: 0.1, reorder: 0.2 }], UNAIDED);
    sendEvery(30, 200, 6000);
    expect(arrivals.length).toBeGreaterThan(80);
    expect(arrivals.length).toBeLessThan(160);
  });

  test("with --protect off a lost datagram is not resent, and holds up no other", () => {
    const { sendEvery, arrivals } = associate(direction, [{ ...WIFI, loss: 0.2 }], UNAIDED);
    sendEvery(10, 1000, 200);
    expect(arrivals.length / 1000).toBeCloseTo(0.8, 1);
    expect(arrivals.filter(({ delayMs }) => delayMs > 2 * WIFI.delayMs).length).toBeLessThan(50);
  });

  test("coding repairs lost datagrams", () => {
    const { sendEvery, arrivals } = associate(direction, [{ ...WIFI, loss: 0.1 }], { ...UNAIDED, fec: 2 });
    sendEvery(5, 1000, 200);
    expect(arrivals.length).toBeGreaterThan(970);
  });

  test("none arrives twice, though the links, the scheduler and the code all make copies", () => {
    const copying = { duplicate: 0.5, reorder: 0.3, reorderMs: 80, loss: 0.05 };
    const links = [WIFI, LTE].map((link) => ({ ...link, ...copying }));
    const { sendEvery, indexes } = associate(direction, links, { scheduler: "redundant", fec: 2 });
    sendEvery(10, 300, 300);
    sendEvery(30, 100, 3000);
    expect(indexes().length).toBeGreaterThan(380);
    expect(new Set(indexes()).size).toBe(indexes().length);
  });

  test("what was sent into an outage does not arrive seconds late", () => {
    const { sendEvery, arrivals, cutAll } = associate(direction, [WIFI, LTE]);
    cutAll(5000);
    sendEvery(50, 160, 200);
    expect(arrivals.length).toBeGreaterThan(40);
    expect(Math.max(...arrivals.map(({ delayMs }) => delayMs))).toBeLessThan(1000);
  });

  test("beside a transfer, datagrams are not queued behind it, and their loss does it no harm", () => {
    const { sendEvery, arrivals, transfer } = associate(direction, [{ ...WIFI, loss: 0.1 }]);
    const receiver = transfer(3_000_000, direction);
    sendEvery(20, 100, 200);
    expect([receiver.ended, receiver.receivedBytes]).toEqual([true, 3_000_000]);
    expect(arrivals.filter(({ delayMs }) => delayMs < 100).length).toBeGreaterThan(75);
  });

  test("a flood is dropped at the sender, not stored", () => {
    const { send, sender } = associate(direction, [LTE]);
    const taken = Array.from({ length: 10_000 }, () => send(1200)).filter(Boolean);
    expect(taken.length).toBeLessThan(2000);
    expect(sender().bufferedBytes).toBeLessThan(2_500_000);
  });
});

test("a datagram sent along with its association's open arrives, even when the open is overtaken", () => {
  const arrived = Array.from({ length: 30 }, (_, seed) => {
    const { sim, pair } = tunnelOver([{ ...WIFI, reorder: 0.5, reorderMs: 30 }], { seed });
    const payloads = [];
    const onRemote = (stream) => {
      stream.listener = { onDatagram: (_peer, payload) => payloads.push(payload) };
    };
    sim.runFor(1000);
    pair.open({}, onRemote, "udp").sendDatagram({ host: "dns.test", port: 53 }, patternAt(0, 40));
    sim.runFor(1000);
    return payloads.length;
  });
  expect(arrived).toEqual(Array(30).fill(1));
});
