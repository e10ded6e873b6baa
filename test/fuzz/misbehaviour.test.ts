import { describe, expect, test } from "vitest";
import { PacketFrame, writeAck, writeRebuilt } from "../../shared/wire/packet-frames.ts";
import { written } from "./arbitrary-frames.ts";
import { LIMITS, takeOver } from "./hostile-peer.ts";

const data = (stream, offset, length, last = false) => ({
  type: "data",
  stream,
  offset,
  bytes: new Uint8Array(length),
  last,
});
const open = (stream, kind = "tcp") => ({ type: "open", stream, kind, target: { host: "stray.test", port: 1 } });
const ackUpTo = (end) => written((writer) => writeAck(writer, { ranges: [0, end], arrivalUs: 0, delayUs: 0 }));

function outcome(peer) {
  peer.sim.runFor(1);
  return peer.pair.closings.map(({ reason, detail }) => `${reason}: ${detail}`).join();
}

/** Sends until the victim closes, and returns how many it took. */
function persist(peer, most, send) {
  let count = 0;
  for (; count < most && !peer.victim.tunnel.closed; count++) {
    send(count);
    peer.sim.runFor(0);
  }
  return count;
}

describe.each(["remote", "local"])("at the %s end", (role) => {
  test("acknowledging one packet more than was sent is a protocol error", () => {
    const peer = takeOver(role);
    peer.send(ackUpTo(peer.victimsNext(0)));
    expect(outcome(peer)).toBe("");
    peer.send(ackUpTo(peer.victimsNext(0) + 1));
    expect(outcome(peer)).toMatch(/^protocol-error: .*packet that was never sent/);
  });

  test("reporting a symbol that was never made is a protocol error", () => {
    const peer = takeOver(role);
    peer.send(written((writer) => writeRebuilt(writer, [100_000])));
    expect(outcome(peer)).toMatch(/^protocol-error: .*symbol that was never sent/);
  });

  test("data beyond a stream's credit is a protocol error", () => {
    const peer = takeOver(role);
    peer.sendSymbol(data(2, 30_000, 1));
    expect(outcome(peer)).toBe("");
    peer.sendSymbol(data(2, LIMITS.streamWindowBytes, 1));
    expect(outcome(peer)).toMatch(/^protocol-error: .*stream.*credit/);
  });

  test("data beyond the tunnel's credit is a protocol error, though each stream keeps to its own", () => {
    const peer = takeOver(role, { tunnelWindowBytes: 50_000 });
    // Each leaves a gap at its start, so that none of it can be read.
    const sent = persist(peer, 90, (index) => peer.sendSymbol(data(index % 3, 1 + 1000 * Math.floor(index / 3), 1000)));
    expect([sent, outcome(peer)]).toEqual([51, expect.stringMatching(/^protocol-error: .*tunnel.*credit/)]);
  });

  test("data after a stream's end is a protocol error", () => {
    const peer = takeOver(role);
    peer.sendSymbol(data(2, 0, 10, true), data(2, 10, 1));
    expect(outcome(peer)).toMatch(/^protocol-error/);
  });

  test("too many gaps in the data cost the peer its tunnel", () => {
    const peer = takeOver(role, { reassemblyPieces: 100 });
    const sent = persist(peer, 1000, (index) => peer.sendSymbol(data(2, 1 + 2 * index, 1)));
    expect([sent, outcome(peer)]).toEqual([101, expect.stringMatching(/^limit: /)]);
  });

  test("an unknown frame is skipped if it carries a length, and is otherwise a protocol error", () => {
    const peer = takeOver(role);
    peer.send(written((writer) => writer.u8(0x40).u16(2).u16(0xffff).u8(PacketFrame.ping)));
    expect(outcome(peer)).toBe("");
    peer.send(Uint8Array.of(0x3f));
    expect(outcome(peer)).toBe("protocol-error: unknown frame type 63");
  });

  test("a peer that talks but never acknowledges makes it hold no more and more", () => {
    const peer = takeOver(role);
    peer.sendSymbol({ type: "tunnel-credit", limit: 2 ** 50 }, { type: "stream-credit", stream: 1, limit: 2 ** 50 });
    const heldAfter = (seconds) => {
      for (let tick = 0; tick < seconds * 10; tick++) {
        peer.send(Uint8Array.of(PacketFrame.ping));
        peer.sim.runFor(100);
      }
      return peer.snapshot(role).bufferedBytes;
    };
    // Each probe is remembered for 30 s.
    const early = heldAfter(40);
    expect(heldAfter(120)).toBeLessThanOrEqual(early);
  });
});

test.each([
  ["tcp", LIMITS.streams],
  ["udp", 3 + LIMITS.associations],
])("%s opens past the limit are refused, and the tunnel goes on", (kind, streams) => {
  const peer = takeOver("remote");
  persist(peer, 100, (index) => peer.sendSymbol(open(3 + index, kind)));
  expect([peer.victim.tunnel.streamCount, outcome(peer)]).toEqual([streams, ""]);
});

test.each([
  ["scattered stream identifiers", (index) => 10 + 2 * index],
  ["refusals that are never acknowledged", (index) => 3 + index],
])("a flood of %s costs the peer its tunnel", (_, streamOf) => {
  const peer = takeOver("remote");
  persist(peer, 2000, (batch) =>
    peer.sendSymbol(...Array.from({ length: 50 }, (_, index) => open(streamOf(50 * batch + index)))),
  );
  expect(outcome(peer)).toMatch(/^limit: /);
});

test("the remote end cannot open a stream at the local one", () => {
  const peer = takeOver("local");
  peer.sendSymbol(open(3));
  expect(outcome(peer)).toMatch(/^protocol-error/);
});
