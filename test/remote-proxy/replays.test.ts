import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { Gate } from "../../remote-proxy/gate/gate.ts";
import { SeenInits } from "../../remote-proxy/gate/seen-inits.ts";
import { DEFAULT_SERVER_LIMITS } from "../../remote-proxy/limits.ts";
import { Initiator } from "../../shared/crypto/handshake.ts";
import { generateKey } from "../../shared/crypto/keys.ts";
import { createLogger } from "../../shared/support/log.ts";

const clock = vi.hoisted(() => ({ ms: 0 }));
vi.mock("../../shared/net/clock.ts", () => ({ now: () => clock.ms }));
beforeEach(() => {
  clock.ms = 0;
});

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** A gate with one user, in virtual time and with no sockets. */
function openGate(limits = {}, workerPort = undefined) {
  const key = generateKey();
  const tickets = [];
  const gate = new Gate({ ...DEFAULT_SERVER_LIMITS, ...limits }, createLogger({ level: "error", write() {} }));
  onTestFinished(() => gate.close());
  gate.setUsers([{ name: "ann", key }]);
  gate.open({ port: 1, hosts: [{ port: workerPort, expect: (ticket) => tickets.push(ticket) }] });
  return {
    gate,
    tickets,
    newInit: () => new Initiator(key, { previousTunnelId: 0 }).packet,
    ask: (init, host, port = 1, carrier = "udp") => gate.answer(init, { host, port, carrier }),
  };
}

test.each([
  ["one address", () => ["192.0.2.66", 1]],
  ["every port of the client's own address", (index) => ["192.0.2.2", 2 + index]],
  ["more addresses than are remembered", (index) => [`10.0.${index >> 8}.${index & 255}`, 1]],
])("after replays of a pending init from %s, the client's other link gets its reply", (_, sourceOf) => {
  const { ask, newInit } = openGate();
  const init = newInit();
  const reply = ask(init, "192.0.2.1");
  times(5000, (index) => ask(init, ...sourceOf(index)));
  expect(reply).toBeDefined();
  expect(ask(init, "192.0.2.2")).toBe(reply);
});

test("replays draw few replies to one address, each far smaller than the init, and it may ask again soon", () => {
  const { ask, newInit } = openGate();
  const init = newInit();
  const replies = times(1000, () => ask(init, "192.0.2.1")).filter(Boolean);
  expect(replies.length).toBeLessThan(10);
  expect(replies[0].length).toBeLessThan(init.length / 4);
  clock.ms += 250;
  expect(ask(init, "192.0.2.1")).toBeDefined();
});

test("cycling 4,200 recorded inits costs no key exchange, and the user connects from the same address", () => {
  const { gate, ask, newInit, tickets } = openGate();
  const recorded = times(4200, newInit);
  for (const init of recorded) {
    clock.ms += 100;
    ask(init, "192.0.2.1");
    gate.onClosed(tickets.at(-1).id);
  }
  expect([...recorded, ...recorded].filter((init) => ask(init, "192.0.2.1")).length).toBe(0);
  expect(ask(newInit(), "192.0.2.1")).toBeDefined();
});

test.each([
  ["one address", "udp", () => ["192.0.2.66", 1, "udp"]],
  ["one IPv6 network", "udp", (index) => [`2001:db8::${index}:1:2:3`, 1, "udp"]],
  ["forged addresses, the client's among them,", "tcp", (index) => [`192.0.2.${index}`, 1, "udp"]],
  ["its own TCP connections", "tcp", (index) => ["192.0.2.66", index, "tcp"]],
])("inits that the server has never seen, sent from %s leave the client a way in over %s", (_, carrier, sourceOf) => {
  for (const limits of [{ userHandshakesPerSecond: 4 }, { handshakesPerSecond: 4 }]) {
    const { gate, ask, newInit } = openGate(limits);
    times(60, (index) => ask(newInit(), ...sourceOf(index)));
    expect(gate.handshakes.throttled).toBeGreaterThan(30);
    expect(ask(newInit(), "192.0.2.1", 1, carrier)).toBeDefined();
  }
});

test("the latest inits are always remembered, and old ones make way", () => {
  const seen = new SeenInits(100);
  const names = times(1001, String);
  for (const name of names) seen.add(name);
  expect(names.slice(-101).every((name) => seen.has(name))).toBe(true);
  expect(names.slice(0, 900).filter((name) => seen.has(name)).length).toBeLessThan(5);
});

test("the gate wipes a ticket's keys once a worker has used its copy, or the ticket has ended", () => {
  const isWiped = ({ keys }) => [...keys.send, ...keys.receive].every((byte) => byte === 0);
  for (const workerPort of [undefined, 7444]) {
    const { gate, ask, newInit, tickets } = openGate({}, workerPort);
    times(3, () => ask(newInit(), "192.0.2.1"));
    gate.onOpened(tickets[0].id);
    gate.onClosed(tickets[1].id);
    expect(tickets.map(isWiped)).toEqual([workerPort !== undefined, true, false]);
  }
});
