import { describe, expect, test } from "vitest";
import { createCipher } from "../../shared/crypto/cipher.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { SimulatedRoute } from "../../simulator/end.ts";
import { Link } from "../../simulator/link/link.ts";
import { DIRECTIONS, LTE, tunnelOver, WIFI } from "./support.ts";

const REAL = { cipher: createCipher };
const LOSSY = [WIFI, LTE].map((link) => ({ ...link, loss: 0.1, reorder: 0.1, reorderMs: 50 }));

function record(end) {
  const sent = [];
  end.tap = (packet, route) => sent.push({ packet: packet.slice(), route });
  return sent;
}

/** An address that is not the tunnel's: what the end sends there is counted, and never answered. */
function stranger(end) {
  const lane = new Link({}, seededRandom(1), 0).down;
  return { route: new SimulatedRoute(end, lane, "stranger:9", "stranger", 28), counters: lane.counters };
}

/** The real cipher, noting each key and nonce that seals a packet. */
function watchedCipher() {
  const [keys, nonces] = [new Set(), []];
  const cipher = (key) => {
    const [name, real] = [Buffer.from(key).toString("hex"), createCipher(key)];
    return {
      open: (...args) => real.open(...args),
      seal(packet, headerBytes, plain, pathId, packetNumber) {
        keys.add(name);
        nonces.push(`${name} ${pathId} ${packetNumber}`);
        real.seal(packet, headerBytes, plain, pathId, packetNumber);
      },
    };
  };
  return { cipher, keys, reused: () => nonces.length - new Set(nonces).size };
}

describe.each(DIRECTIONS)("going %s", (direction) => {
  const [sending, receiving] = direction === "up" ? ["local", "remote"] : ["remote", "local"];

  test("packets damaged on the way are rejected, and the stream arrives whole", () => {
    const { pair, complete } = tunnelOver(
      [WIFI, LTE].map((link) => ({ ...link, damage: 0.15 })),
      REAL,
    );
    complete(1_000_000, direction);
    expect(pair[receiving].tunnel.counters.packetsRejected).toBeGreaterThan(80);
    expect(pair.closings).toEqual([]);
  });

  test("no flipped bit, cut or replay of a packet is accepted or answered", () => {
    const { sim, pair, complete, snapshot } = tunnelOver([WIFI, LTE], REAL);
    const sent = record(pair[sending]);
    complete(15_000, direction);
    sim.runFor(3000);
    const [before, wireBytes] = [structuredClone(snapshot(receiving)), sim.wireBytes];
    const outsider = stranger(pair[receiving]);
    for (const { packet, route } of sent) {
      const flipped = Array.from({ length: 28 * 8 }, (_, bit) =>
        packet.with(bit >> 3, packet[bit >> 3] ^ (1 << (bit & 7))),
      );
      const cut = [0, 1, 11, 27, packet.length - 1].map((length) => packet.slice(0, length));
      for (const from of [route.peer, outsider.route]) {
        expect([packet, ...flipped, ...cut].some((bytes) => pair[receiving].receive(bytes, from))).toBe(false);
      }
    }
    sim.runFor(1000);
    expect([sim.wireBytes - wireBytes, outsider.counters.offeredBytes]).toEqual([0, 0]);
    expect(structuredClone(snapshot(receiving))).toEqual(before);
  });

  test("a packet sent back to its sender is rejected", () => {
    const { pair, complete } = tunnelOver([WIFI], REAL);
    const sent = record(pair[sending]);
    complete(50_000, direction);
    expect(sent.some(({ packet, route }) => pair[sending].receive(packet, route))).toBe(false);
  });

  test("copies that win the race from another address neither move a path nor get more than three times back", () => {
    const { sim, pair, transfer, pathOver } = tunnelOver([WIFI], REAL);
    const receiver = transfer(2_000_000, direction);
    sim.runFor(300);
    const outsider = stranger(pair.remote);
    let [seen, copiedBytes] = [0, 0];
    const receive = pair.remote.receive.bind(pair.remote);
    pair.remote.receive = (packet, route) => {
      if (++seen % 10 === 0 && receive(packet, outsider.route)) copiedBytes += packet.length + 28;
      return receive(packet, route);
    };
    // The transfer needs 1.7 s of the link.
    expect(sim.runUntil(() => receiver.ended)).toBeLessThan(3000);
    expect(copiedBytes).toBeGreaterThan(0);
    expect(outsider.counters.offeredBytes).toBeLessThanOrEqual(3 * copiedBytes);
    expect(pathOver(0, "remote").counters.migrations).toBe(0);
  });

  test("keys rotate by count under load and loss, and no nonce is reused while paths come and go", () => {
    const { cipher, keys, reused } = watchedCipher();
    const { sim, pair, transfer } = tunnelOver(LOSSY, { cipher, limits: { keyPackets: 100 } });
    const receiver = transfer(3_000_000, direction);
    for (let round = 0; !sim.runFor(250, () => receiver.ended); round++) {
      expect(round).toBeLessThan(100);
      for (const kind of ["remove-path", "add-path"]) sim.apply({ kind, link: round % 2 });
    }
    expect(pair[sending].tunnel.counters.keyRotations).toBeGreaterThan(5);
    expect(keys.size).toBeGreaterThan(8);
    expect(reused()).toBe(0);
  });

  test("one key seals no nonce twice, however often a path's identifier is given out again", () => {
    const { cipher, keys, reused } = watchedCipher();
    const { sim, complete } = tunnelOver([WIFI], { cipher });
    for (let round = 0; round < 40; round++) {
      complete(5000, direction, 2000);
      for (const kind of ["remove-path", "add-path"]) sim.apply({ kind, link: 0 });
    }
    expect([keys.size, reused()]).toEqual([2, 0]);
  });

  test.each([2 ** 32 - 200, 2 ** 33 - 200])("packet and symbol numbers pass 2^32 from %d", (firstNumber) => {
    const { pair, complete } = tunnelOver(LOSSY, { ...REAL, limits: { firstNumber }, settings: { fec: 4 } });
    complete(1_500_000, direction, 5000);
    expect(pair[receiving].tunnel.counters).toMatchObject({ packetsRejected: 0, streamBytesReceived: 1_500_000 });
    expect(pair[receiving].tunnel.counters.symbolsRebuilt).toBeGreaterThan(20);
  });
});

test("packets from a path's earlier life are rejected in its next", () => {
  const { sim, pair, complete } = tunnelOver([WIFI], REAL);
  const sent = record(pair.local);
  for (let round = 0; round < 20; round++) {
    complete(1000);
    sim.runFor(300);
    expect(sent.some(({ packet }) => pair.remote.receive(packet, sent.at(-1).route.peer))).toBe(false);
    for (const kind of ["remove-path", "add-path"]) sim.apply({ kind, link: 0 });
  }
});

test("keys rotate by time on a quiet tunnel, and an outage of many lifetimes loses nothing", () => {
  const { sim, pair, complete, cutAll, transfer } = tunnelOver(LOSSY, { ...REAL, limits: { keyLifetimeMs: 10_000 } });
  complete(1000);
  sim.runFor(200_000);
  for (const role of ["local", "remote"]) expect(pair[role].tunnel.counters.keyRotations).toBeGreaterThan(3);
  const receivers = DIRECTIONS.map((direction) => transfer(500_000, direction));
  sim.runFor(200);
  cutAll(100_000);
  sim.runUntil(() => receivers.every(({ ended }) => ended), 110_000);
});

test.each([
  ["from the start", (sim) => sim.apply({ kind: "outage", link: 0, forMs: 60_000, direction: "down" })],
  [
    "after a move in mid-download",
    (sim) => {
      sim.runFor(1000);
      sim.apply({ kind: "rebind", link: 0, newAddress: true });
      sim.apply({ kind: "outage", link: 0, forMs: 60_000, direction: "down" });
    },
  ],
])("an address that never proves itself gets at most three times what it sent, %s", (_, arrange) => {
  const { sim, pair, transfer } = tunnelOver([WIFI, LTE], REAL);
  const balances = new Map();
  const receive = pair.remote.receive.bind(pair.remote);
  const proven = new Set();
  let worst = 0;
  pair.remote.receive = (packet, route) => {
    balances.set(route, (balances.get(route) ?? 0) + 3 * (packet.length + 28));
    return receive(packet, route);
  };
  transfer(Infinity);
  pair.remote.tap = (_, route) => proven.add(route);
  arrange(sim);
  let answers = 0;
  pair.remote.tap = (packet, route) => {
    if (route.lane !== sim.links[0].down || proven.has(route)) return;
    answers++;
    balances.set(route, balances.get(route) - packet.length - 28);
    worst = Math.min(worst, balances.get(route));
  };
  sim.runFor(4000);
  expect(answers).toBeGreaterThan(0);
  expect(worst).toBe(0);
});

test("each key is wiped in place once its epoch is past, and the rest when the tunnel ends", () => {
  const keys = [];
  const cipher = (key) => {
    keys.push(key);
    return createCipher(key);
  };
  const live = (some) => some.filter((key) => key.some((byte) => byte !== 0)).length;
  const { sim, pair, complete } = tunnelOver([WIFI], { cipher, limits: { keyLifetimeMs: 100_000 } });
  complete(1000);
  expect(live(keys)).toBe(6);
  sim.runFor(160_000);
  expect(pair.local.tunnel.counters.keyRotations).toBe(1);
  // Each end has this epoch's two keys, and the next one for receiving.
  expect([keys.length, live(keys)]).toEqual([10, 6]);
  complete(1000);
  pair.local.tunnel.close("shutdown");
  sim.runFor(100);
  expect(live(keys)).toBe(0);
});
