import { expect, test } from "vitest";
import { NO_FEATURES } from "../../shared/wire/features.ts";
import { Rival } from "../../simulator/rival/rival.ts";
import { scenarioNamed } from "../../simulator/scenarios.ts";
import { LTE, mbps, tunnelOver, WIFI } from "./support.ts";

const BYTES = 1300;

/** One association, in which each port is a flow. `lane` carries a Rival's packets as datagrams. */
function associate(links, setup = {}) {
  const { sim, pair, riseOver, transfer } = tunnelOver(links, { timerMs: 1, ...setup });
  const [sent, arrivals, ends] = [[], [], {}];
  const onDatagram = ({ port }, payload) => {
    const index = Buffer.from(payload).readUInt32BE();
    arrivals.push({ port, index, at: sim.now, delayMs: sim.now - sent[index].at });
    sent[index].addressee?.arrive();
  };
  const onRemote = (stream) => {
    Object.assign(stream, { listener: { onDatagram } }).accept({ host: "192.0.2.1", port: 1 });
    ends.down = stream;
  };
  ends.up = pair.open({ onDatagram }, onRemote, "udp");
  sim.runFor(1000);
  const send = (port, bytes = BYTES, direction = "down", addressee = undefined) => {
    const payload = Buffer.alloc(bytes);
    payload.writeUInt32BE(sent.push({ at: sim.now, addressee }) - 1);
    ends[direction].sendDatagram({ host: "192.0.2.9", port }, payload);
  };
  return {
    ...{ sim, pair, riseOver, send, transfer },
    /** Each flow sends one datagram in every so many milliseconds. */
    sendFor(durationMs, gapsMs) {
      for (let ms = 0; ms < durationMs; ms++) {
        for (const [port, gapMs] of gapsMs.entries()) if (ms % gapMs === 0) send(port);
        sim.runFor(1);
      }
      sim.runFor(1000);
    },
    /** After the first second, by when a flow has shown what it is. */
    arrivalsOf: (port) => arrivals.filter((one) => one.port === port && sent[one.index].at >= 2000),
    lane: (direction) => ({ send: (_, bytes, to) => send(0, Math.min(bytes, BYTES), direction, to) }),
  };
}

const overtaken = (arrivals) => arrivals.filter(({ index }, i) => index < arrivals[i - 1]?.index).length;
const LOSSY = [WIFI, LTE].map((link) => ({ ...link, loss: 0.02 }));

test("a bulk flow that needs both links arrives whole and in order, though they lose packets", () => {
  const { sendFor, arrivalsOf } = associate(LOSSY);
  sendFor(5000, [1]);
  expect(arrivalsOf(0).length).toBeGreaterThan(3990);
  expect(overtaken(arrivalsOf(0))).toBe(0);
});

test("a peer that cannot restore the order is sent plain datagrams", () => {
  const { sendFor, arrivalsOf } = associate(LOSSY, { peerFeatures: NO_FEATURES, settings: { fec: "off" } });
  sendFor(5000, [1]);
  expect(overtaken(arrivalsOf(0))).toBeGreaterThan(0);
  expect(arrivalsOf(0).length).toBeLessThan(3970);
});

test("a thin flow beside it never waits for its gaps", () => {
  const { sendFor, arrivalsOf } = associate([WIFI, { ...LTE, delayMs: 60, loss: 0.05 }]);
  sendFor(5000, [1, 20]);
  const slowestMs = (port) => Math.max(...arrivalsOf(port).map(({ delayMs }) => delayMs));
  expect(arrivalsOf(1).length).toBe(200);
  expect(slowestMs(1)).toBeLessThan(60);
  expect(slowestMs(0)).toBeGreaterThan(120);
});

test.each([
  ["needs both links keeps the slower one's delay", 1, (ms) => ms > 50],
  ["fits the quicker link keeps that one's delay", 2, (ms) => ms < 25],
])("a bulk flow that %s when it eases off", (_, gapMs, isExpected) => {
  const { sim, send, arrivalsOf } = associate([
    { rateMbps: 7, delayMs: 10 },
    { rateMbps: 10, delayMs: 50 },
  ]);
  for (let ms = 0; ms < 5400; ms++) {
    if (ms % (ms < 5000 ? gapMs : 40) === 0) send(0);
    sim.runFor(1);
  }
  sim.runFor(1000);
  const eased = arrivalsOf(0).slice(-8);
  expect(eased.map(({ delayMs }) => isExpected(delayMs))).toEqual(Array(8).fill(true));
});

test("a flood takes no more than its share from a smaller bulk flow", () => {
  const { sim, send, arrivalsOf } = associate([{ ...WIFI, rateMbps: 14 }]);
  for (let ms = 0; ms < 5000; ms += 2) {
    for (const port of [0, 0, 0, 0, 0, 0, 1]) send(port);
    sim.runFor(2);
  }
  sim.runFor(1000);
  expect(arrivalsOf(1).length).toBeGreaterThan(1950);
  expect(arrivalsOf(1).at(-1).delayMs).toBeLessThan(50);
});

test.each(["twin", "competing"])("CUBIC inside the tunnel fills %s, and keeps its own queue short", (name) => {
  const { links } = scenarioNamed(name);
  const { sim, lane, riseOver, arrivalsOf } = associate(links);
  new Rival(sim.clock, lane("down"), lane("up"));
  // CUBIC leaves slow start at the first queue, and then takes some ten seconds to reach these links' rate.
  sim.runFor(12_000);
  const count = () => arrivalsOf(0).length;
  // Each segment is answered, so half of the arrivals are segments.
  const rate = mbps((riseOver(15_000, count) / 2) * BYTES, 15_000);
  expect(rate / (links[0].rateMbps + links[1].rateMbps)).toBeGreaterThan(0.8);
  const delays = arrivalsOf(0).map(({ delayMs }) => delayMs);
  expect(delays.filter((ms) => ms > 200).length / delays.length).toBeLessThan(0.02);
});

test("flows that are each thin cannot together starve a download", () => {
  const { sim, send, transfer, riseOver } = associate([WIFI]);
  const receiver = transfer(Infinity);
  for (const port of [0, 1, 2, 3]) {
    const repeat = () => {
      send(port);
      sim.clock.after(4, repeat);
    };
    repeat();
    sim.runFor(2000);
  }
  const bytes = riseOver(3000, () => receiver.receivedBytes);
  expect(mbps(bytes, 3000)).toBeGreaterThan(2);
});

test("a download uses a link that is too slow for the bulk flow beside it", () => {
  const { sendFor, transfer } = associate([
    { rateMbps: 5, delayMs: 10 },
    { rateMbps: 20, delayMs: 160 },
  ]);
  const receiver = transfer(Infinity);
  sendFor(9000, [2]);
  expect(mbps(receiver.receivedBytes, 10_000)).toBeGreaterThan(8);
});
