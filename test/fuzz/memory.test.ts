import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { DEFAULT_LIMITS } from "../../shared/transport/limits.ts";
import { PAGE_BYTES } from "../../shared/transport/streams/pages.ts";
import { PacketFrame } from "../../shared/wire/packet-frames.ts";
import { written } from "./arbitrary-frames.ts";
import { takeOver } from "./hostile-peer.ts";

setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");

function liveBytes() {
  // The second collection waits for the first one's buffers to be freed.
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const FIRST_STREAM = 3;
const STREAMS = DEFAULT_LIMITS.streams - FIRST_STREAM;
const oneByte = (stream, offset) => ({ type: "data", stream, offset, bytes: new Uint8Array(1), last: false });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const inEachStream = (offsets) =>
  times(STREAMS, (index) => offsets.map((offset) => oneByte(FIRST_STREAM + index, offset))).flat();

function sendAll(peer, frames, perSymbol = 100) {
  for (let at = 0; at < frames.length; at += perSymbol) peer.sendSymbol(...frames.slice(at, at + perSymbol));
}

const slice = (datagram, offset, length, totalBytes) => ({
  type: "datagram",
  ...{ stream: 9, datagram, totalBytes, offset, bytes: new Uint8Array(length) },
});

const HOARDS = {
  "a byte in each of two pages of every stream": (peer) => sendAll(peer, inEachStream([1, PAGE_BYTES])),
  "a byte at the start of every stream": (peer) => sendAll(peer, inEachStream([0])),
  "single bytes behind gaps": (peer) =>
    sendAll(
      peer,
      times(60_000, (index) => oneByte(FIRST_STREAM + (index % 8), 1 + 2 * (index >> 3))),
    ),
  "refusals that are never acknowledged": (peer) =>
    sendAll(
      peer,
      times(40_000, (index) => ({ type: "stream-credit", stream: FIRST_STREAM + index, limit: 1 })),
    ),
  "datagrams that lack a slice": (peer) =>
    sendAll(
      peer,
      times(64 * 63, (index) => slice(index % 64, 1000 * (index >> 6), 1000, 65_000)),
      1,
    ),
  "tiny symbols spread over the decoder": (peer) =>
    times(256, (index) =>
      peer.send(
        written((writer) =>
          writer
            .u8(PacketFrame.source)
            .u32(100 + 8 * index)
            .u8(0),
        ),
      ),
    ),
};

describe("a peer that makes the remote end hold", () => {
  test.each(Object.keys(HOARDS))("%s is charged about what that costs", (name) => {
    const peers = times(4, () => takeOver("remote", DEFAULT_LIMITS));
    const charged = () => peers.reduce((sum, peer) => sum + peer.snapshot("remote").bufferedBytes, 0);
    const [chargedBefore, liveBefore] = [charged(), liveBytes()];
    for (const peer of peers) HOARDS[name](peer);
    const share = (charged() - chargedBefore) / (liveBytes() - liveBefore);
    expect(peers.some(({ victim }) => victim.tunnel.closed)).toBe(false);
    expect(share).toBeGreaterThan(0.85);
    expect(share).toBeLessThan(3);
  });

  test("a byte in two pages of every stream does not get a page for each", () => {
    const peer = takeOver("remote", DEFAULT_LIMITS);
    const before = liveBytes();
    sendAll(peer, inEachStream([1, PAGE_BYTES]));
    expect(liveBytes() - before).toBeLessThan((2 * STREAMS * PAGE_BYTES) / 5);
    expect(peer.victim.tunnel.streamCount).toBe(DEFAULT_LIMITS.streams);
  });

  test("a byte in every page of every stream loses its tunnel, as its window has no room for the gaps", () => {
    const peer = takeOver("remote", DEFAULT_LIMITS);
    sendAll(peer, inEachStream([1, PAGE_BYTES, 2 * PAGE_BYTES, 3 * PAGE_BYTES]));
    expect(peer.victim.tunnel.streamCount).toBeLessThan(STREAMS / 4);
    peer.sim.runFor(1);
    expect(peer.pair.closings).toMatchObject([{ reason: "limit", detail: "stream data is too scattered" }]);
  });

  test("halves of symbols and slices of datagrams is charged for them until the tunnel is idle", () => {
    const peer = takeOver("remote");
    const charged = () => peer.snapshot("remote").bufferedBytes;
    peer.sim.runFor(10_000);
    const before = charged();
    for (let i = 0; i < 200; i++) {
      peer.send(
        written((writer) =>
          writer
            .u8(PacketFrame.fragment)
            .u32(1000 + i)
            .u8(0)
            .zeros(700),
        ),
      );
    }
    expect(charged() - before).toBeGreaterThan(200 * 700);
    sendAll(
      peer,
      times(60, (index) => slice(index, 0, 1000, 2000)),
      1,
    );
    peer.sim.runFor(3000);
    expect(charged() - before).toBeLessThan(20_000);
  });

  test("a queue on a route is charged for it, also after the path has left that route", () => {
    const peer = takeOver("remote");
    const route = Object.assign(peer.routes[0], { memoryBytes: 0 });
    peer.send(Uint8Array.of(PacketFrame.ping));
    peer.sim.runFor(1);
    peer.victim.tunnel.removePath(0, peer.victim.now);
    const before = peer.snapshot("remote").bufferedBytes;
    route.memoryBytes = 500_000;
    expect(peer.snapshot("remote").bufferedBytes).toBe(before + 500_000);
  });
});
