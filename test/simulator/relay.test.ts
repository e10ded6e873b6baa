import { describe, expect, test } from "vitest";
import { createCipher } from "../../shared/crypto/cipher.ts";
import { SimulatedRoute } from "../../simulator/end.ts";
import { DIRECTIONS, tunnelOver, WIFI } from "./support.ts";

const SHORTCUT = { rateMbps: 12, delayMs: 2 };

/** Someone with no key, who gets a copy of each packet to the server first, and passes the answers on. */
function startRelay({ sim, pair }, host = "relay") {
  const { up, down } = sim.links[1];
  const inside = new SimulatedRoute(pair.local, up, "inside", "server", 28);
  inside.peer = new SimulatedRoute(pair.remote, down, `${host}:9`, host, 28);
  inside.peer.peer = inside;
  pair.local.tap = (packet) => up.send(packet, 28, inside, sim.now);
  return inside.peer;
}

function busyTunnel(direction) {
  const tunnel = tunnelOver([WIFI, SHORTCUT], { cipher: createCipher, links: [0] });
  const receiver = tunnel.transfer(Infinity, direction);
  tunnel.sim.runFor(500);
  return { ...tunnel, receiver, moves: () => tunnel.pathOver(0, "remote").counters.migrations };
}

describe.each(DIRECTIONS)("going %s", (direction) => {
  test("a relay that wins every race and passes challenges on does not move the path", () => {
    const tunnel = busyTunnel(direction);
    const { counters } = startRelay(tunnel).lane;
    expect(tunnel.riseOver(5000, () => tunnel.receiver.receivedBytes)).toBeGreaterThan(4_000_000);
    expect(tunnel.moves()).toBe(0);
    expect(counters.offeredBytes).toBeGreaterThan(0);
    expect(counters.offeredBytes).toBeLessThan(1000);
  });

  test.each([1, 3])("a relay that takes the path in an outage, with %d addresses, loses it when that ends", (count) => {
    const tunnel = busyTunnel(direction);
    tunnel.sim.apply({ kind: "outage", link: 0, forMs: 600 * count, direction: "down" });
    for (let address = 0; address < count; address++) {
      const relay = startRelay(tunnel, `relay-${address}`);
      tunnel.sim.runFor(600);
      if (address < count - 1) relay.peer = undefined;
    }
    expect(tunnel.moves()).toBe(count);
    tunnel.sim.runFor(300);
    expect(tunnel.moves()).toBe(count + 1);
    expect(tunnel.riseOver(3000, () => tunnel.sim.links[1].down.counters.offeredBytes)).toBeLessThan(1000);
  });

  test.each([false, true])("a true move takes under two round trips and a margin (new address: %s)", (newAddress) => {
    const { sim, moves } = busyTunnel(direction);
    sim.apply({ kind: "rebind", link: 0, newAddress });
    expect(sim.runUntil(() => moves() === 1)).toBeLessThan(4 * WIFI.delayMs + 30);
  });
});
