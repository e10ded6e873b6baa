import { describe, expect, test } from "vitest";
import { seededRandom } from "../../shared/support/random.ts";
import { Feature, OUR_FEATURES } from "../../shared/wire/features.ts";
import { simulate } from "../../simulator/simulate.ts";
import { Conversation } from "../../simulator/workloads/conversation.ts";
import { DIRECTIONS, tunnelOver } from "./support.ts";

const LINKS = [
  { rateMbps: 20, delayMs: 10 },
  { rateMbps: 10, delayMs: 30 },
];
const ROLES = ["local", "remote"];

/** A transfer that has been running for 3 s. */
function running(direction = "down", setup = {}) {
  const tunnel = tunnelOver(LINKS, { timerMs: 1, ...setup });
  const receiver = tunnel.transfer(1e9, direction);
  tunnel.sim.runFor(3000);
  /** The longest that either end leaves its packets unread in that time. */
  const longestRestMs = (forMs) => {
    let longestMs = 0;
    tunnel.sim.runFor(forMs, () => {
      longestMs = Math.max(longestMs, ...ROLES.map((role) => tunnel.pair[role].tunnel.restMs));
      return false;
    });
    return longestMs;
  };
  return { ...tunnel, receiver, longestRestMs };
}

describe("wake-ups", () => {
  test.each(DIRECTIONS)("neither end of a transfer going %s wakes for one packet in ten", (direction) => {
    const { pair, riseOver } = running(direction);
    // The links carry 2,500 packets a second.
    for (const role of ROLES) expect(riseOver(2000, () => pair[role].polls) / 2).toBeLessThan(250);
  });

  test("packets are left unread for half the shortest round trip, or an eighth if the peer does not allow for it", () => {
    expect(running().longestRestMs(500)).toBeCloseTo(10, 0);
    const old = running("down", { peerFeatures: OUR_FEATURES & ~Feature.rests });
    expect(old.longestRestMs(500)).toBeLessThan(3);
  });

  test.each(DIRECTIONS)("nothing is left unread beside a trickle going %s, and rests resume after it", (direction) => {
    const { sim, pair, longestRestMs } = running();
    const talker = new Conversation(pair).sender(direction);
    const trickle = (count) => Array.from({ length: count }, () => talker.send(100) && longestRestMs(200));
    // Each end has to hear of the flow once.
    trickle(2);
    expect(Math.max(...trickle(10))).toBe(0);
    sim.runFor(3000);
    expect(longestRestMs(200)).toBeGreaterThan(5);
  });

  test("a call wakes each end fewer than twice for each of its packets that arrives", () => {
    const { sender, receiver } = simulate({ links: LINKS }, { timerMs: 1, workload: { kind: "call", seconds: 5 } });
    for (const end of [sender, receiver]) expect(end.polls).toBeLessThan(2 * end.counters.datagramsReceived);
  });
});

describe("an end that waits for the processor", () => {
  /** Waits of up to 7 ms, a quarter of the time, as beside two busy programs for each core. */
  function waits(role, seed, seconds) {
    const random = seededRandom(seed);
    const events = [];
    for (let atMs = 0; atMs < seconds * 1000; atMs += events.at(-1).forMs) {
      atMs -= 10 * Math.log(random());
      events.push({ kind: "starve", role, atMs, forMs: 7 * random() });
    }
    return events;
  }

  test.each([1, 2, 3])("still fills links with 8 ms queues, and loses little in them (seed %i)", (seed) => {
    const links = [
      { rateMbps: 40, delayMs: 10, queueMs: 8 },
      { rateMbps: 30, delayMs: 25, queueMs: 8 },
    ];
    const events = [...waits("local", seed, 8), ...waits("remote", seed + 100, 8)];
    const result = simulate({ links, events }, { seed, timerMs: 1, workload: { kind: "bulk", seconds: 8 } });
    expect(result.figures.share).toBeGreaterThan(0.9);
    expect(result.queueDrops / result.sender.counters.symbolsSent).toBeLessThan(0.04);
  });

  test.each(ROLES)("does not read the %s end's waits as the links' delay, or as their failure", (role) => {
    const { sim, pair, pathOver } = tunnelOver(LINKS, { timerMs: 1 });
    const talker = new Conversation(pair).sender("down");
    const rtts = [];
    for (let message = 0; message < 100; message++) {
      talker.send(1000);
      // The message, or its acknowledgement, arrives during the wait.
      sim.runFor(role === "local" ? 5 : 15);
      sim.apply({ kind: "starve", role, forMs: 25 });
      sim.runFor(60);
      rtts.push(pathOver(0, "remote").rttMs);
    }
    expect(Math.max(...rtts.slice(50))).toBeLessThan(24);
    expect(pair.remote.tunnel.counters.symbolsResent).toBeLessThan(5);
  });

  test("is not sent everything again on another path, which is just as late", () => {
    const near = [0.5, 0.75].map((delayMs) => ({ rateMbps: 100, delayMs }));
    const { sim, pair } = tunnelOver(near, { timerMs: 1 });
    const talker = new Conversation(pair).sender("down").send(5e6);
    sim.runFor(1500);
    for (let ms = 0; ms < 2000; ms++) {
      talker.send(4000);
      if (ms % 200 === 100) sim.apply({ kind: "starve", role: "local", forMs: 25 });
      sim.runFor(1);
    }
    // Some 750 packets lay unread.
    expect(pair.remote.tunnel.counters.symbolsResent).toBeLessThan(750 / 3);
  });

  test("does not make up a long wait in one burst", () => {
    const { sim, pair } = running();
    const sentAt = [];
    pair.remote.tap = (_packet, route) => route.lane === sim.links[1].down && sentAt.push(sim.now);
    sim.apply({ kind: "starve", role: "remote", forMs: 200 });
    sim.runFor(201);
    // The link passes 0.83 packets in a millisecond, and its window holds 70.
    expect(sentAt.length).toBeGreaterThan(5);
    expect(sentAt.length).toBeLessThan(40);
  });
});
