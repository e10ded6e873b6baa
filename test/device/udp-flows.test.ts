import { afterEach, expect, test, vi } from "vitest";
import { UdpFlows } from "../../local-proxy/device/udp-flows.ts";
import { fakeContext } from "./fakes.ts";

afterEach(() => vi.useRealTimers());

function setUp(limits) {
  vi.useFakeTimers();
  const { context, streams } = fakeContext();
  const replies = [];
  const flows = new UdpFlows(context, (ends, payload) => replies.push(`${ends.sourcePort} got ${payload}`), limits);
  const send = (sourcePort, host) => {
    vi.advanceTimersByTime(1);
    const ends = { source: Buffer.of(10, 0, 0, 1), destination: Buffer.of(192, 0, 2, host) };
    flows.send({ ...ends, sourcePort, destinationPort: 7, payload: Buffer.from(`${sourcePort}`) });
  };
  const open = () => streams.filter(({ isOpen }) => isOpen);
  const echoAll = () => {
    for (const { listener, sent } of open())
      for (const { peer, text } of sent.splice(0)) listener.onDatagram(peer, text);
  };
  return { flows, send, open, echoAll, replies };
}

test("a sender keeps one association for all its peers", () => {
  const { send, open } = setUp({ flows: 100, associations: 4 });
  for (const host of [1, 2, 3]) send(1000, host);
  expect(open().map(({ sent }) => sent.length)).toEqual([3]);
});

test("many senders share few associations, and each gets its own replies", () => {
  const { send, open, echoAll, replies } = setUp({ flows: 100, associations: 4 });
  const ports = Array.from({ length: 40 }, (_, index) => 1000 + index);
  for (const port of ports) send(port, port % 10);
  echoAll();
  expect(open()).toHaveLength(4);
  expect(replies.sort()).toEqual(ports.map((port) => `${port} got ${port}`));
});

test.each([
  ["flows", { flows: 2, associations: 4 }],
  ["senders to one peer", { flows: 100, associations: 2 }],
])("with too many %s, the quietest makes way", (_, limits) => {
  const { send, echoAll, replies } = setUp(limits);
  for (const port of [1, 2, 1, 3]) send(port, 1);
  echoAll();
  expect(replies).toEqual(["1 got 1", "1 got 1", "3 got 3"]);
});

test("an idle flow is forgotten with its association, and leaves no timer", () => {
  const { flows, send, open } = setUp({ flows: 100, associations: 4 });
  send(1, 1);
  vi.advanceTimersByTime(100_000);
  send(2, 1);
  vi.advanceTimersByTime(100_000);
  expect([flows.size, open().length]).toEqual([1, 1]);
  vi.advanceTimersByTime(100_000);
  expect([flows.size, open().length, vi.getTimerCount()]).toEqual([0, 0, 0]);
});

test("after a reset, the next datagram opens a new association", () => {
  const { send, open } = setUp({ flows: 100, associations: 4 });
  send(1, 1);
  const [first] = open();
  first.listener.onReset("tunnel-lost");
  send(1, 1);
  expect(open()).toHaveLength(1);
  expect(open()[0]).not.toBe(first);
});
