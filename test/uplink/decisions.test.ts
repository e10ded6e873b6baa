import { describe, expect, test } from "vitest";
import { Connector } from "../../local-proxy/uplink/connect/connector.ts";
import { HandshakeSchedule } from "../../local-proxy/uplink/connect/handshake-schedule.ts";
import { ServerName } from "../../local-proxy/uplink/dns/server-name.ts";
import { Link } from "../../local-proxy/uplink/links/link.ts";
import { RetrySchedule } from "../../local-proxy/uplink/paths/retry-schedule.ts";
import { TunnelWatch } from "../../local-proxy/uplink/paths/tunnel-watch.ts";

const HOUR_MS = 3_600_000;

function longestGap(times: number[]) {
  return Math.max(...times.slice(1).map((time, index) => time - times[index]));
}

describe("a link's retries", () => {
  /** Carries out each remedy on a link where nothing answers. Returns the times of each kind. */
  function run(retries: RetrySchedule, fromMs: number, untilMs: number, busy = true) {
    const times = { "renew-udp": [], "dial-tcp": [], "drop-tcp": [] };
    for (let now = fromMs, next = retries.next(busy); next.at <= untilMs; next = retries.next(busy)) {
      now = Math.max(now, next.at);
      times[next.remedy].push(now);
      if (next.remedy === "renew-udp") retries.onRenewed(now);
      else retries.onTcp(next.remedy === "dial-tcp" ? "dialling" : "none", now);
    }
    return times;
  }

  test("does nothing, and sets no timer, while UDP answers", () => {
    const retries = new RetrySchedule(0);
    retries.onUdp(true, 50);
    expect(retries.next(true).at).toBe(Infinity);
  });

  test("tries TCP a second after UDP falls silent, and a fresh socket after two", () => {
    const retries = new RetrySchedule(0);
    retries.onUdp(true, 50);
    retries.onUdp(false, 60_000);
    expect(run(retries, 60_000, 62_500)).toMatchObject({ "dial-tcp": [61_000], "renew-udp": [62_000] });
  });

  test("tries TCP at once if only TCP carried the handshake, and never on an emulated link", () => {
    expect(new RetrySchedule(500, true).next(true)).toEqual({ remedy: "dial-tcp", at: 500 });
    expect(
      run(Object.assign(new RetrySchedule(0), { plan: { udp: true, tcp: "never" } }), 0, HOUR_MS)["dial-tcp"],
    ).toEqual([]);
  });

  test("keeps trying every few seconds while streams want the link, and once a minute while none does", () => {
    const [busy, idle] = [true, false].map((isBusy) => run(new RetrySchedule(0), 0, HOUR_MS, isBusy));
    expect([longestGap(busy["dial-tcp"]), longestGap(busy["renew-udp"])]).toEqual([2000, 8000]);
    expect(idle["dial-tcp"].length + idle["renew-udp"].length).toBeLessThan(130);
  });

  test("keeps a TCP path that works until UDP has answered for 3 s on end", () => {
    const retries = new RetrySchedule(0);
    retries.onTcp("answering", 1100);
    expect(run(retries, 1100, 100_000)["drop-tcp"]).toEqual([]);
    retries.onUdp(true, 100_000);
    retries.onUdp(false, 101_000);
    expect(run(retries, 101_000, 200_000)["drop-tcp"]).toEqual([]);
    retries.onUdp(true, 200_000);
    expect(run(retries, 200_000, HOUR_MS)["drop-tcp"]).toEqual([203_000]);
  });

  test("calls a flow cut if it stays silent on a link that works, but not if it never worked or the link fails too", () => {
    const remedyAfter = (steps) => {
      const retries = new RetrySchedule(0);
      retries.onTcp("answering", 0);
      steps(retries);
      return retries.next(true).remedy;
    };
    const cut = (retries) => {
      retries.onUdp(true, 50);
      retries.onUdp(false, 1000);
      retries.onLinkWorks(1100, 20);
    };
    expect(remedyAfter(cut)).toBe("replace-cut-udp");
    expect(remedyAfter((retries) => retries.onLinkWorks(1100, 20))).toBe("renew-udp");
    expect(remedyAfter((retries) => [cut(retries), retries.onTcp("silent", 1500)])).toBe("renew-udp");
    expect(remedyAfter((retries) => [cut(retries), retries.onUdp(true, 1200)])).toBe("drop-tcp");
  });

  test("replaces a TCP connection that has gone silent", () => {
    const retries = new RetrySchedule(0);
    retries.onTcp("answering", 1100);
    retries.onTcp("silent", 50_000);
    expect(run(retries, 50_000, 53_000)).toMatchObject({ "drop-tcp": [53_000], "dial-tcp": [53_000] });
  });
});

describe("the handshake's schedule", () => {
  /** Returns when calls began and when packets went, with nobody answering. */
  function run(schedule: HandshakeSchedule, fromMs: number, untilMs: number, urgent: boolean) {
    const [begun, sent] = [[], []];
    for (let now = fromMs, next = schedule.next(urgent); next.at <= untilMs; next = schedule.next(urgent)) {
      now = Math.max(now, next.at);
      schedule.took(next.step, now);
      if (next.step === "begin") begun.push(now);
      if (next.step !== "end") sent.push(now);
    }
    return { begun, sent };
  }

  test("asks at least twice a second while a stream waits, with a new handshake at least every 5 s", () => {
    const { begun, sent } = run(new HandshakeSchedule(), 0, 300_000, true);
    expect(sent[0]).toBe(0);
    expect(longestGap(sent)).toBeLessThanOrEqual(500);
    expect(longestGap(begun)).toBeLessThanOrEqual(5000);
  });

  test("backs off while nothing waits, but not for good", () => {
    const { begun } = run(new HandshakeSchedule(), 0, HOUR_MS, false);
    expect(begun.length).toBeLessThan(125);
    expect(longestGap(begun)).toBeLessThanOrEqual(35_000);
  });

  test("a new stream, or a change of network, cuts a long pause short", () => {
    const schedule = new HandshakeSchedule();
    const now = run(schedule, 0, HOUR_MS, false).begun.at(-1) + 5000;
    run(schedule, HOUR_MS, now, false);
    expect(schedule.next(false).at).toBeGreaterThan(now + 20_000);
    expect(schedule.next(true).at).toBeLessThanOrEqual(now);
    schedule.hurry();
    expect(schedule.next(false).at).toBeLessThanOrEqual(now);
  });

  test("a server that closes every tunnel at once is called ever less often", () => {
    const schedule = new HandshakeSchedule();
    let calls = 0;
    for (let now = 0; now < 600_000; now = Math.max(now, schedule.next(false).at), calls++) {
      schedule.took("begin", now);
      schedule.settle(now + 10);
    }
    expect(calls).toBeLessThan(200);
  });
});

describe("the watch on a tunnel", () => {
  function silentSince(now: number) {
    const watch = new TunnelWatch<string>(0);
    watch.onAnswering(true, 10);
    watch.onAnswering(false, now);
    return watch;
  }

  function steps(watch: TunnelWatch<string>) {
    const seen = [];
    while (watch.stepAt < Infinity && !seen.at(-1)?.step.replacement)
      seen.push({ at: watch.stepAt, step: watch.step(watch.stepAt) });
    return seen;
  }

  test("doubts it soon after the last link fell silent, and no longer once one answers", () => {
    const watch = silentSince(5000);
    watch.onAnswering(false, 5300);
    expect(watch.doubtAt).toBe(5400);
    watch.onAnswering(true, 7000);
    expect(watch.doubtAt).toBe(Infinity);
  });

  test("probes it a few times before it gives way to an offer", () => {
    const watch = silentSince(5000);
    watch.onOffer("new", 6100, 100);
    const seen = steps(watch);
    expect(seen.filter(({ step }) => step === "probe").length).toBeGreaterThanOrEqual(4);
    expect(seen.at(-1)).toEqual({ at: 6700, step: { replacement: "new" } });
  });

  test("keeps it if it is heard from meanwhile", () => {
    const watch = silentSince(5000);
    watch.onOffer("new", 6100, 100);
    expect(watch.onHeard()).toBe(true);
    expect(steps(watch)).toEqual([]);
  });

  test("keeps it if its own server vouches for it, before or after another's offer", () => {
    const watch = silentSince(5000);
    watch.onOffer("other", 6100, 100);
    watch.onConfirmed(6110);
    watch.onOffer("other", 6120, 100);
    expect(steps(watch)).toEqual([]);
  });

  test("doubts it at once after a sleep, until it is heard from", () => {
    const watch = new TunnelWatch(0);
    watch.onAnswering(true, 10);
    watch.onSlept();
    expect(watch.doubtAt).toBeLessThan(10);
    watch.onHeard();
    expect(watch.doubtAt).toBe(Infinity);
  });
});

test("a handshake goes over every link at once, then to the next server, and then over TCP", () => {
  const firstAsked = {};
  let now = 0;
  const links = ["wifi0", "lte0"].map((name) => {
    const ask = (carrier) => (leg) => {
      firstAsked[`${name} ${carrier} ${leg.target.port}`] ??= now;
    };
    const link = new Link({ spec: { name }, named: true, sources: [{ host: "127.0.0.1" }] });
    return Object.assign(link, { openUdp: ask("udp"), dialTcp: ask("tcp") });
  });
  const servers = [1, 2].map((port) => new ServerName({ host: "127.0.0.1", port }));
  const connector = new Connector(new Uint8Array(32), servers, {});
  while (now < 1000) now = connector.review(links, now, true);
  expect(firstAsked).toEqual({
    "wifi0 udp 1": 0,
    "lte0 udp 1": 0,
    "wifi0 udp 2": 500,
    "lte0 udp 2": 500,
    "wifi0 tcp 1": 750,
    "lte0 tcp 1": 750,
  });
});
