/** The review of a UDP path, fed by the real transport in virtual time. A second link stands in for TCP. */
import { describe, expect, test } from "vitest";
import { Arrivals } from "../../local-proxy/uplink/carriers/arrivals.ts";
import { PacketTally } from "../../local-proxy/uplink/carriers/packet-tally.ts";
import { UdpReview } from "../../local-proxy/uplink/carriers/udp-review.ts";
import { packetNumberOf, pathIdOf } from "../../shared/wire/header.ts";
import { DIRECTIONS, tunnelOver } from "../simulator/support.ts";

const [UDP, TCP] = [0, 1];
const LINK_MBPS = 20;

/** What the review finds soon after the start of a transfer, and after how many trials. A trial mutes UDP for `muteMs`. */
function review(direction, { delayMs, ...policer }, { withinMs = 20_000, muteMs = 0 } = {}) {
  const link = { rateMbps: LINK_MBPS, delayMs, queueMs: 50 };
  const rest = { ...link, rateMbps: LINK_MBPS - policer.policerMbps, absent: true };
  const { sim, pair, transfer, pathOver } = tunnelOver([{ ...link, [direction]: policer }, rest], { timerMs: 1 });
  const pathOf = (index: number) => ({
    tunnel: pair.local.tunnel,
    overheadBytes: 28,
    sent: new PacketTally(),
    arrivals: new Arrivals(),
    snapshot: () => pathOver(index),
    get answers() {
      return pathOver(index).state === "active";
    },
  });
  const udp = pathOf(UDP);
  const tcp = { path: undefined };
  const isUdp = (packet) => pathIdOf(packet) === pair.pathIdOf(UDP);
  pair.local.tap = (packet) => isUdp(packet) && udp.sent.add(packet.length, 1);
  const receive = pair.local.receive.bind(pair.local);
  pair.local.receive = (packet, route) => {
    if (isUdp(packet)) udp.arrivals.add(packetNumberOf(packet, udp.arrivals.nextNumber ?? 0), packet.length);
    return receive(packet, route);
  };

  sim.runFor(1000);
  transfer(Infinity, direction);
  const udpReview = new UdpReview();
  const seen = { finding: undefined, trials: 0 };
  for (const endAt = sim.now + withinMs; sim.now < endAt && !seen.finding; ) {
    sim.runFor(500);
    seen.finding = udpReview.look(udp, tcp, sim.now);
    if (udpReview.isTrying === Boolean(tcp.path)) continue;
    sim.apply({ kind: udpReview.isTrying ? "add-path" : "remove-path", link: TCP });
    tcp.path = udpReview.isTrying ? pathOf(TCP) : undefined;
    seen.trials += Number(udpReview.isTrying);
    if (udpReview.isTrying && muteMs > 0) sim.apply({ kind: "outage", link: UDP, forMs: muteMs });
  }
  return seen;
}

describe.each(DIRECTIONS)("on the way %s, with the default controller", (direction) => {
  test.each([
    { policerMbps: 0.25, policerBurstBytes: 3000, delayMs: 20 },
    { policerMbps: 1, policerBurstBytes: 3000, delayMs: 75 },
    { policerMbps: 1, policerBurstBytes: 125_000, delayMs: 20 },
    { policerMbps: 5, policerBurstBytes: 15_000, delayMs: 1 },
  ])("one trial finds %j within 20 s", (policer) => {
    expect(review(direction, policer)).toEqual({ finding: "slow", trials: 1 });
  });
});

test.each([
  { policerBurstBytes: 8000, delayMs: 5 },
  { policerBurstBytes: 15_000, delayMs: 1 },
])("an uplink of 64 kbit/s with %j, which loses small packets too, does not win the trial", (link) => {
  expect(review("up", { policerMbps: 0.064, ...link }, { withinMs: 40_000 })).toEqual({ finding: "slow", trials: 1 });
});

test.each([1500, 3500])("a trial in which UDP falls silent for %d ms is not lost for that", (muteMs) => {
  const policer = { policerMbps: 1, policerBurstBytes: 125_000, delayMs: 20 };
  expect(review("down", policer, { muteMs })).toEqual({ finding: "slow", trials: 1 });
});
