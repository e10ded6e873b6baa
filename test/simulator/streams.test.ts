import { describe, expect, test } from "vitest";
import { Conversation } from "../../simulator/workloads/conversation.ts";
import { DIRECTIONS, LTE, tunnelOver, WIFI } from "./support.ts";

const ROUGH = { rateMbps: 8, delayMs: 15, jitterMs: 4, loss: 0.08, burst: 2, reorder: 0.05, duplicate: 0.05 };
const holdings = (snapshot) =>
  ["local", "remote"].flatMap((role) => [snapshot(role).streams, snapshot(role).bufferedBytes]);

describe.each(["auto", "off", 2, 8])("with fec %s", (fec) => {
  test.each([1, 2, 3, 8])("streams in both directions arrive whole over %d rough paths, and use each", (paths) => {
    const links = Array.from({ length: paths }, (_, index) => ({ ...ROUGH, delayMs: 15 + 3 * index }));
    const { sim, transfer, snapshot } = tunnelOver(links, { settings: { fec } });
    sim.runUntil(() => snapshot("remote").paths.filter(({ state }) => state === "active").length === paths);
    const sizes = [0, 1, 1400, 70_000, 60_000 * paths];
    const receivers = DIRECTIONS.flatMap((direction) => sizes.map((bytes) => transfer(bytes, direction)));
    sim.runUntil(() => receivers.every(({ ended }) => ended));
    expect(receivers.map(({ receivedBytes }) => receivedBytes)).toEqual([...sizes, ...sizes]);
    expect(snapshot().paths.filter(({ counters }) => counters.receivedBytes > 10_000)).toHaveLength(paths);
  });
});

test("a ration stops new data and resends alike, and the tunnel still receives", () => {
  const { sim, pair, snapshot, transfer } = tunnelOver([ROUGH, LTE]);
  const download = transfer(1e6, "down");
  transfer(1e6, "up");
  sim.runFor(300);
  const sentBytes = () => snapshot().paths.reduce((sum, { counters }) => sum + counters.sentBytes, 0);
  const before = sentBytes();
  pair.local.tunnel.ration(100_000);
  sim.runUntil(() => download.ended);
  expect(sentBytes() - before).toBeGreaterThan(100_000);
  // Acknowledgements go on.
  expect(sentBytes() - before).toBeLessThan(130_000);
});

describe.each(DIRECTIONS)("going %s", (direction) => {
  const back = direction === "up" ? "down" : "up";

  test("a half that has ended leaves the other open", () => {
    const { sim, pair, snapshot } = tunnelOver([ROUGH, LTE]);
    const conversation = new Conversation(pair);
    conversation.sender(direction).send(50_000).finish();
    sim.runUntil(() => conversation.receiver(direction).ended);
    sim.runFor(60_000);
    expect(conversation.receiver(back).ended).toBe(false);
    conversation.sender(back).send(300_000).finish();
    sim.runUntil(() => conversation.complete);
    expect(conversation.receiver(back).receivedBytes).toBe(300_000);
    sim.runFor(3000);
    expect(holdings(snapshot)).toEqual([0, 0, 0, 0]);
  });

  test.each(["sender", "receiver"])("a reset by the %s reaches the other end, and never looks like an end", (who) => {
    const { sim, pair, snapshot, complete } = tunnelOver([ROUGH, LTE]);
    const conversation = new Conversation(pair);
    const [sender, receiver] = [conversation.sender(direction), conversation.receiver(direction)];
    const [quitter, other] = who === "sender" ? [sender, receiver] : [receiver, sender];
    sender.send(5_000_000).finish();
    sim.runUntil(() => receiver.receivedBytes > 200_000);
    quitter.stream.reset("aborted");
    sim.runFor(3000);
    expect([other.resetReason, quitter.resetReason, receiver.ended]).toEqual(["aborted", undefined, false]);
    expect(holdings(snapshot)).toEqual([0, 0, 0, 0]);
    complete(100_000, direction);
  });

  test("streams reset in mid-flight give their share of the window back", () => {
    const { sim, transfer, complete } = tunnelOver([ROUGH, LTE], { settings: { receiveWindowBytes: 100_000 } });
    for (let round = 0; round < 20; round++) {
      const receiver = transfer(Infinity, direction);
      sim.runUntil(() => receiver.receivedBytes > 20_000);
      receiver.stream.reset("aborted");
    }
    expect(complete(500_000, direction)).toBeLessThan(3000);
  });

  test("a reader that stalls holds up no other stream, and its writer is held back", () => {
    const limits = { streamWindowBytes: 1_000_000 };
    const { sim, transfer, complete, snapshot, riseOver } = tunnelOver(undefined, { limits });
    const stalled = transfer(4_000_000, direction);
    sim.runUntil(() => stalled.receivedBytes > 500_000);
    stalled.pause();
    sim.runFor(10_000);
    expect(riseOver(10_000, () => sim.wireBytes)).toBeLessThan(5000);
    expect(snapshot("local").bufferedBytes + snapshot("remote").bufferedBytes).toBeLessThan(
      2 * limits.streamWindowBytes,
    );
    // 1 MB takes 560 ms at the links' full rate.
    expect(complete(1_000_000, direction)).toBeLessThan(900);
    stalled.resume();
    sim.runUntil(() => stalled.ended);
    expect(stalled.receivedBytes).toBe(4_000_000);
  });

  test("a hundred stalled readers hold up no other stream", () => {
    const limits = { streamWindowBytes: 1 << 20, tunnelWindowBytes: 12 << 20 };
    const { sim, transfer, complete, snapshot } = tunnelOver([{ rateMbps: 100, delayMs: 5 }], { limits });
    for (let i = 0; i < 100; i++) transfer(Infinity, direction).pause();
    sim.runFor(5000);
    expect(snapshot(direction === "up" ? "remote" : "local").bufferedBytes).toBeLessThanOrEqual(12 << 20);
    expect(complete(1_000_000, direction)).toBeLessThan(1000);
  });

  test("readers that stall one after another, as paused videos do, hold up no other stream", () => {
    const limits = { streamWindowBytes: 1 << 20, tunnelWindowBytes: 4 << 20 };
    const { sim, transfer, complete } = tunnelOver([{ rateMbps: 100, delayMs: 5 }], { limits });
    for (let i = 0; i < 30; i++) {
      transfer(Infinity, direction).pause();
      sim.runFor(3000);
    }
    expect(complete(1_000_000, direction)).toBeLessThan(1000);
  });

  test("busy streams share the tunnel equally", () => {
    const { sim, transfer } = tunnelOver([{ ...WIFI, loss: 0.02 }, LTE]);
    const receivers = [transfer(Infinity, direction)];
    sim.runFor(1000);
    for (let i = 0; i < 4; i++) receivers.push(transfer(Infinity, direction));
    sim.runFor(1000);
    const before = receivers.map(({ receivedBytes }) => receivedBytes);
    sim.runFor(3000);
    const gains = receivers.map(({ receivedBytes }, index) => receivedBytes - before[index]);
    expect(Math.min(...gains) / Math.max(...gains)).toBeGreaterThan(0.9);
  });

  test("a click is not queued behind fifty downloads", () => {
    const { sim, transfer, complete } = tunnelOver();
    for (let i = 0; i < 50; i++) transfer(Infinity, direction);
    sim.runFor(2000);
    expect(complete(1000, direction)).toBeLessThan(200);
  });
});

test("1,000 streams are open at once, and each arrives whole both ways", () => {
  const { sim, pair, snapshot } = tunnelOver([{ ...ROUGH, rateMbps: 50 }, WIFI]);
  const conversations = Array.from({ length: 1000 }, () => new Conversation(pair));
  for (const [index, { client, server }] of conversations.entries()) {
    client.send(1 + index);
    server.send(10 * index);
  }
  sim.runUntil(() => pair.remote.tunnel.streamCount === 1000);
  for (const { client, server } of conversations) for (const talker of [client, server]) talker.finish();
  sim.runUntil(() => pair.local.tunnel.streamCount + pair.remote.tunnel.streamCount === 0);
  expect(conversations.filter(({ complete }) => complete)).toHaveLength(1000);
  sim.runFor(3000);
  expect(holdings(snapshot)).toEqual([0, 0, 0, 0]);
});

test("a refusal carries its reason", () => {
  const { sim, pair } = tunnelOver([ROUGH]);
  const heard = [];
  const listener = { onAccepted: () => heard.push("accepted"), onReset: (reason) => heard.push(reason) };
  for (const reason of ["refused", "not-allowed"]) pair.open(listener, (stream) => stream.reset(reason));
  sim.runFor(3000);
  expect(heard.sort()).toEqual(["not-allowed", "refused"]);
});

test("a stream past the limit is refused by name, and its place is free again when another ends", () => {
  const { sim, pair, complete } = tunnelOver(undefined, { limits: { streams: 3 } });
  const conversations = Array.from({ length: 4 }, () => new Conversation(pair));
  sim.runFor(1000);
  expect(conversations.map(({ client }) => client.resetReason)).toEqual([undefined, undefined, undefined, "limit"]);
  conversations[0].client.stream.reset("aborted");
  sim.runFor(1000);
  expect(complete(10_000)).toBeLessThan(500);
});

test("closing a tunnel resets the streams at both ends, and tells the peer why", () => {
  const { sim, pair } = tunnelOver();
  const { client, server } = new Conversation(pair);
  server.send(Infinity);
  sim.runFor(500);
  pair.remote.tunnel.close("shutdown");
  sim.runFor(500);
  expect([client.resetReason, server.resetReason, client.ended]).toEqual(["tunnel-lost", "tunnel-lost", false]);
  expect(pair.closings.map(({ role, reason }) => `${role} ${reason}`)).toEqual(["remote shutdown", "local shutdown"]);
});
