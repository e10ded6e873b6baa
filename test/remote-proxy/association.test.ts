import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { Association } from "../../remote-proxy/egress/association.ts";
import { Destinations } from "../../remote-proxy/egress/destinations.ts";
import { DEFAULT_SERVER_LIMITS } from "../../remote-proxy/limits.ts";

// No socket is opened here: the network is a list of what was sent, and a way to answer.
const network = vi.hoisted(() => ({ sent: [], unroutable: [], answer: undefined }));
vi.mock("../../remote-proxy/egress/outlets.ts", () => ({
  Outlets: class {
    constructor(_, onDatagram) {
      network.answer = (host, port) => onDatagram({ host, port }, Buffer.from("answer"));
    }
    send(payload, address, _port, onUnreachable) {
      if (network.unroutable.includes(address)) onUnreachable();
      else network.sent.push(`${payload} ${address}`);
    }
    close() {}
  },
}));

const [IPV4, IPV6] = ["127.0.0.1", "::1"];
const AGE_MS = DEFAULT_SERVER_LIMITS.associationIdleMs;

beforeEach(() => {
  Object.assign(network, { sent: [], unroutable: [] });
  vi.useFakeTimers();
  return () => vi.useRealTimers();
});

function setUp(limits = {}) {
  const heard = [];
  const tally = { bufferedBytes: 0, peerBytes: 0 };
  const dns = {};
  const lookup = (_, { onEarly }) => new Promise((finish) => Object.assign(dns, { onEarly, finish }));
  const destinations = new Destinations({ permit: (address) => address }, lookup, 8);
  const context = { destinations, tally, limits: { ...DEFAULT_SERVER_LIMITS, ...limits }, onDownload() {} };
  const association = new Association({ sendDatagram: ({ port }) => heard.push(port) }, context, () => {});
  onTestFinished(() => {
    association.onReset();
    expect(tally).toEqual({ bufferedBytes: 0, peerBytes: 0 });
  });
  const send = (host, port, text = "") => association.onDatagram({ host, port }, Buffer.from(text));
  const finish = async (addresses) => {
    dns.finish(addresses);
    await vi.advanceTimersByTimeAsync(0);
  };
  return { heard, tally, send, early: (addresses) => dns.onEarly(addresses), finish };
}

test("3,000 peers that are asked at once are all heard", () => {
  const { heard, send } = setUp();
  for (let port = 1; port <= 3000; port++) send(IPV4, port);
  vi.advanceTimersByTime(1500);
  for (let port = 1; port <= 3000; port++) network.answer(IPV4, port);
  expect([network.sent.length, heard.length]).toEqual([3000, 3000]);
});

test("a peer is forgotten when nothing has passed either way for a while, and its memory goes", () => {
  const { heard, tally, send } = setUp();
  for (const port of [1, 2, 3, 4]) send(IPV4, port);
  const bytesForFour = tally.peerBytes;
  vi.advanceTimersByTime(AGE_MS - 1);
  send(IPV4, 1);
  network.answer(IPV4, 2);
  vi.advanceTimersByTime(2);
  for (const port of [1, 2, 3]) network.answer(IPV4, port);
  expect(heard).toEqual([2, 1, 2]);
  send(IPV4, 5);
  expect(tally.peerBytes).toBeLessThan(bytesForFour * 0.75);
});

test("past the limit on peers, one that keeps talking outlasts those that were asked later", () => {
  const { heard, send } = setUp({ associationPeers: 3 });
  for (let port = 1; port <= 10; port++) {
    send(IPV4, port);
    network.answer(IPV4, 1);
  }
  network.answer(IPV4, 2);
  expect(heard).toEqual(Array(10).fill(1));
});

test.each([
  [IPV4, IPV6],
  [IPV6, IPV4],
])("with no route to %s, which came first, a datagram waits for %s", async (first, late) => {
  const { send, early, finish } = setUp();
  network.unroutable = [first];
  send("a.test", 53, "one");
  early([first]);
  await finish([first, late]);
  send("a.test", 53, "two");
  expect(network.sent).toEqual([`one ${late}`, `two ${late}`]);
});

test.each([
  ["stays with an address that has answered", true, IPV6],
  ["leaves a silent IPv6 address for it", false, IPV4],
])("when a name's IPv4 address comes late, a flow %s", async (_, answers, expected) => {
  const { send, early, finish } = setUp();
  send("a.test", 53, "one");
  early([IPV6]);
  if (answers) network.answer(IPV6, 53);
  await finish([IPV4, IPV6]);
  send("a.test", 53, "two");
  expect(network.sent).toEqual([`one ${IPV6}`, `two ${expected}`]);
});

test("only so many datagrams wait for a name, however small, and they go if it has no address", async () => {
  const { tally, send, finish } = setUp();
  for (let i = 0; i < 10_000; i++) send("a.test", 53);
  expect(tally.bufferedBytes).toBe(384 << 10);
  await finish([]);
  expect([tally, network.sent]).toEqual([{ bufferedBytes: 0, peerBytes: 0 }, []]);
});
