import { describe, expect, test } from "vitest";
import { AnswerWatch } from "../../local-proxy/uplink/paths/answer-watch.ts";
import { LegRotation } from "../../local-proxy/uplink/paths/leg-rotation.ts";
import { NatKeepalive } from "../../local-proxy/uplink/paths/nat-keepalive.ts";

const HOUR_MS = 3_600_000;

describe("an idle socket behind a NAT", () => {
  const PING_GAP_MS = 25_050;
  /** IP bytes: a ping and its answer, a filler, and a move to a new port. */
  const COST = { ping: 123, fill: 29, test: 450, judge: 0 };

  /** The transport pings by itself. `lapses` are the times at which the NAT had forgotten, other than in a test. */
  function run(timeoutAt: (now: number) => number, mayTest = true, forMs = HOUR_MS) {
    const nat = new NatKeepalive(0);
    const seen = { bytes: 0, lapses: [] };
    for (let now = 0, sentAt = 0, pingAt = PING_GAP_MS; now < forMs; ) {
      const isTesting = mayTest && now >= nat.testDueAt;
      const next = nat.next(isTesting);
      const step = next.at < pingAt ? next.step : "ping";
      now = Math.min(next.at, pingAt);
      const isForgotten = now - sentAt > timeoutAt(now);
      seen.bytes += COST[step];
      if (step === "ping") nat.onTraffic(now);
      else nat.took(step, now);
      if (step === "test" && !isForgotten) nat.onRemembered();
      if (step === "ping" || step === "test") pingAt = now + PING_GAP_MS;
      if (isForgotten && !isTesting) seen.lapses.push(now);
      if (step !== "judge") sentAt = now;
    }
    return { ...seen, gapMs: nat.gapMs };
  }

  test.each([
    [10, 8400],
    [15, 12_600],
    [20, 12_600],
    [30, Infinity],
  ])("that forgets after %d s is never forgotten, learns a gap of %d ms, and costs under 30 kB an hour", (s, gapMs) => {
    const seen = run(() => s * 1000);
    expect(seen).toMatchObject({ lapses: [], gapMs });
    expect(seen.bytes).toBeLessThan(30_000);
  });

  test("that may never be tested stays cautious, within the same cost", () => {
    const seen = run(() => 10_000, false);
    expect(seen).toMatchObject({ lapses: [], gapMs: 8400 });
    expect(seen.bytes).toBeLessThan(30_000);
  });

  test("whose timeout shortens is safe again after the next test", () => {
    const { lapses } = run((now) => (now < HOUR_MS / 2 ? 30_000 : 10_000), true, 3 * HOUR_MS);
    expect(lapses.length).toBeGreaterThan(0);
    expect(lapses.at(-1)).toBeLessThan(1.1 * HOUR_MS);
  });
});

describe("the watch for an answer", () => {
  /** Every probe is answered at once, with no data. */
  function probesAfter(sentBytes: number, receivedBytes: number) {
    const watch = new AnswerWatch();
    const seconds = [];
    watch.onHeard(sentBytes, receivedBytes, false, 0);
    for (let at = watch.probeAt; at < HOUR_MS; at = watch.probeAt) {
      seconds.push(at / 1000);
      watch.onProbed(at);
      watch.onHeard(sentBytes, receivedBytes, false, at);
    }
    return seconds;
  }

  test("after a request probes every 2 s, then ever less often, for 30 s", () => {
    const seconds = probesAfter(100, 0);
    expect(seconds.slice(0, 10)).toEqual([2, 4, 6, 8, 10, 12, 14, 16, 18, 20.25]);
    expect(seconds).toHaveLength(13);
    expect(seconds.at(-1)).toBeGreaterThan(26);
  });

  test("probes while a target is being dialled, and no longer", () => {
    const watch = new AnswerWatch();
    watch.onHeard(0, 0, true, 5000);
    expect(watch.probeAt).toBe(7000);
    watch.onHeard(0, 0, false, 6000);
    expect(watch.probeAt).toBe(Infinity);
  });

  test("probes briefly after an answer, and never on an idle tunnel", () => {
    expect(probesAfter(100, 100)).toEqual([2, 4, 6]);
    expect(probesAfter(0, 0)).toEqual([]);
  });
});

test("a link tries each address in turn, and one that has worked at every other turn", () => {
  const legs = [..."abc"].map((host) => ({ source: { host: "" }, target: { host, port: 1 } }));
  const rotation = new LegRotation(legs);
  const turns = () => Array.from({ length: 6 }, () => rotation.next().target.host).join("");
  expect(turns()).toBe("abcabc");
  rotation.onWorked(legs[1]);
  expect(turns()).toMatch(/^(babcba|bcbabc)$/);
});
