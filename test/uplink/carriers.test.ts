import { describe, expect, test } from "vitest";
import { Arrivals } from "../../local-proxy/uplink/carriers/arrivals.ts";
import { CarrierChoice } from "../../local-proxy/uplink/carriers/carrier-choice.ts";
import { NarrowCheck } from "../../local-proxy/uplink/carriers/narrow-check.ts";
import { SpeedTrial } from "../../local-proxy/uplink/carriers/speed-trial.ts";

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;

describe("the choice of a carrier", () => {
  const ON_TCP = { forced: undefined, tcpAnswers: true, otherLinkAnswers: false, isTrying: false };

  test("forgives one cut, and two that lie far apart, but not two in a row", () => {
    const choice = new CarrierChoice();
    choice.onCut(0);
    choice.onCut(HOUR_MS);
    expect(choice.plan(ON_TCP)).toEqual({ udp: true, tcp: "fallback" });
    choice.onCut(HOUR_MS + MINUTE_MS);
    expect(choice.plan(ON_TCP)).toEqual({ udp: false, tcp: "wanted" });
  });

  test("tries UDP again ever more rarely while it is still cut, and at least once an hour", () => {
    const choice = new CarrierChoice();
    const minutes = [];
    choice.onFault("cut", 0);
    for (let now = 0, since = 0; minutes.length < 7; now += MINUTE_MS) {
      if (!choice.pardon(now)) continue;
      minutes.push((now - since) / MINUTE_MS);
      choice.onCut(now);
      since = now;
    }
    expect(minutes).toEqual([2, 4, 8, 16, 32, 60, 60]);
  });

  test("keeps bad UDP until TCP answers, or for a narrow link until another link does", () => {
    const udpUnder = (fault, situation) => {
      const choice = new CarrierChoice();
      choice.onFault(fault, 0);
      return choice.plan({ ...ON_TCP, tcpAnswers: false, ...situation }).udp;
    };
    const other = { otherLinkAnswers: true };
    expect([udpUnder("slow", other), udpUnder("narrow", {}), udpUnder("narrow", other)]).toEqual([true, true, false]);
  });

  test("never overrules a carrier that is forced", () => {
    const choice = new CarrierChoice();
    expect(choice.plan({ ...ON_TCP, forced: "tcp", tcpAnswers: false })).toEqual({ udp: false, tcp: "wanted" });
    choice.onFault("cut", 0);
    expect(choice.plan({ ...ON_TCP, forced: "udp" })).toEqual({ udp: true, tcp: "never" });
  });
});

describe("the check for a narrow way down", () => {
  const CLEAN = { tooNarrow: false, lossRate: 0 };

  /** Each packet is a size, or 0 if it goes missing. */
  function arrived(...runs: [count: number, ...sizes: number[]][]) {
    const arrivals = new Arrivals();
    const sizes = runs.flatMap(([count, ...pattern]) => Array(count).fill(pattern).flat());
    for (const [number, bytes] of sizes.entries()) if (bytes) arrivals.add(number, bytes);
    return arrivals;
  }

  /** Two looks, a second apart. */
  function verdict(arrivals, check = new NarrowCheck(), sent = CLEAN) {
    return check.judge(sent, arrivals, 0) ?? check.judge(sent, arrivals, 1000);
  }

  test("is not fooled by a policer, which lets a full packet through now and then", () => {
    const check = new NarrowCheck();
    for (let look = 1; look < 10; look++) {
      const arrivals = arrived([look, 1468], [30, 40, 0, 0]);
      expect(check.judge({ ...CLEAN, tooNarrow: look % 3 > 0 }, arrivals, 500 * look)).toBeUndefined();
    }
  });

  test("finds a path on which only the probes between lost packets arrive", () => {
    expect(verdict(arrived([30, 40, 0, 0]))).toBe("narrow");
  });

  test.each([
    ["an outage", arrived([5, 40], [5000, 0], [5, 40])],
    ["a search for the MTU that fails at every size", arrived([1, 40], [36, 0, 40])],
    ["a call that loses one packet in five", arrived([5000, 200, 200, 0, 200, 200])],
    ["a download that loses two in three", arrived([5000, 1468, 0, 0])],
  ])("does not take %s for that", (_, arrivals) => {
    expect(verdict(arrivals)).toBeUndefined();
  });

  test("asks for a new path where full packets once passed, and needs more to do so after a false alarm", () => {
    const check = new NarrowCheck();
    const shrunk = arrived([1, 1472], [30, 40, 0, 0]);
    expect(verdict(shrunk, check, { ...CLEAN, lossRate: 0.3 })).toBeUndefined();
    expect(verdict(shrunk, check)).toBe("retest");
    expect([verdict(arrived([1, 1472]), check), verdict(shrunk, check)]).toEqual([undefined, undefined]);
  });

  test("does not count a packet that was only overtaken", () => {
    const arrivals = new Arrivals();
    for (const number of [0, 2, 1, 3]) arrivals.add(number, 100);
    expect(arrivals.missingPackets).toBe(0);
  });
});

describe("the trial of TCP against UDP", () => {
  /** Rates are in Mbit/s. `udpBeside` is UDP's while TCP runs beside it, and `udpAfter` once it has. */
  function run({
    udp,
    tcp,
    udpBeside = udp,
    udpAfter = udp,
    loss = 0,
    startLoss = loss,
    startMs = 1500,
    queueMs = 0,
    late = 0,
    full = 1,
    streams = 1,
    limit = Infinity,
  }) {
    const trial = new SpeedTrial();
    const totals = { bytes: 0, largePackets: 0, fullPackets: 0, lostPackets: 0 };
    const seen = { wonAt: undefined, trials: 0, tcpMs: 0 };
    let tcpBytes: number | undefined;
    for (let at = 500; at <= HOUR_MS && !seen.wonAt; at += 500) {
      const wasOn = trial.wantsTcp;
      const packets = ((wasOn ? udpBeside : seen.trials > 0 ? udpAfter : udp) * 62_500) / 1468;
      totals.bytes += packets * 1468;
      totals.largePackets += packets;
      totals.fullPackets += packets * full;
      totals.lostPackets += packets * (at <= startMs ? startLoss : loss);
      tcpBytes = wasOn && tcp !== undefined ? (tcpBytes ?? 0) + tcp * 62_500 : undefined;
      const reading = { at, queueMs, lateMs: late * at, ...totals, streamBytes: totals.bytes * streams, tcpBytes };
      if (trial.onReading(reading, limit * 125)) seen.wonAt = at;
      seen.trials += Number(trial.wantsTcp && !wasOn);
      seen.tcpMs += wasOn ? 500 : 0;
    }
    return seen;
  }

  test.each([
    ["a policer of 1 Mbit/s", { udp: 1, tcp: 19, loss: 0.1 }],
    ["a policer of 10 on a link of 50", { udp: 10, tcp: 40, loss: 0.05 }],
    ["a policer that has made the server shrink its packets", { udp: 1, tcp: 19, loss: 1, full: 0 }],
    ["a shaper, which loses nothing", { udp: 1, tcp: 19 }],
  ])("finds %s within 10 s", (_, link) => {
    expect(run(link).wonAt).toBeLessThanOrEqual(10_000);
  });

  test("waits longer where the loss is behind a queue, unless the rate is low, and still ends within 20 s", () => {
    const { wonAt } = run({ udp: 10, tcp: 40, loss: 0.05, queueMs: 12 });
    expect(wonAt).toBeGreaterThan(14_000);
    expect(wonAt).toBeLessThan(20_000);
    expect(run({ udp: 1, tcp: 19, loss: 0.1, queueMs: 12 }).wonAt).toBeLessThanOrEqual(10_000);
  });

  test("is not held for the packets that a transfer loses as it starts", () => {
    expect(run({ udp: 10, tcp: 10, startLoss: 0.3 }).trials).toBe(0);
  });

  test("on a busy machine, is not held for a start that loses for longer, and still finds a policer", () => {
    const slowStart = { udp: 20, tcp: 20, startLoss: 0.1, startMs: 4000 };
    expect([0, 0.05].map((late) => run({ ...slowStart, late }).trials)).toEqual([1, 0]);
    expect(run({ udp: 10, tcp: 40, loss: 0.05, late: 0.05 }).wonAt).toBeLessThan(20_000);
  });

  test("in which TCP takes all of the link is settled by how UDP does after it", () => {
    const link = { udp: 2, udpBeside: 0.1, tcp: 8 };
    expect(run(link)).toMatchObject({ wonAt: 14_500, trials: 1 });
    // The link has sped up, or the transfer has ended.
    for (const udpAfter of [8, 0]) expect(run({ ...link, udpAfter })).toMatchObject({ wonAt: undefined, trials: 1 });
  });

  test.each([
    ["TCP only pushes UDP off a slow link", { udp: 2, udpBeside: 0.1, tcp: 1.9 }],
    ["the link has sped up for both", { udp: 1, udpBeside: 5, tcp: 6 }],
    ["the link is lossy", { udp: 10, tcp: 1, loss: 0.2 }],
    ["TCP is blocked", { udp: 1, tcp: undefined, loss: 0.1 }],
  ])("is lost if %s, and takes under 15 s of an hour", (_, link) => {
    const { wonAt, trials, tcpMs } = run(link);
    expect([wonAt, trials]).toEqual([undefined, 3]);
    expect(tcpMs).toBeLessThan(15_000);
  });

  test.each([
    ["a clean link", { udp: 20, tcp: 20 }],
    ["a live stream whose frames are cut into equal packets", { udp: 2, tcp: 20, loss: 0.1, full: 0 }],
    ["a call in large datagrams", { udp: 1, tcp: 20, loss: 0.1, streams: 0 }],
    ["a link at its own limit", { udp: 1, tcp: 20, limit: 1.1 }],
    ["an idle link", { udp: 0, tcp: 20 }],
  ])("is never held on %s", (_, link) => {
    expect(run(link).trials).toBe(0);
  });
});
