import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { History } from "../../local-proxy/admin/history/history.ts";
import { Recorder } from "../../local-proxy/admin/history/recorder.ts";
import { pathSnapshot, scriptedUplink, uplinkStatus } from "./fixtures.ts";

const START = 1_800_000_000;
const reading = (receiveBytesPerSecond, rttMs?) => ({ receiveBytesPerSecond, sendBytesPerSecond: 0, rttMs });

describe("the history", () => {
  test("gives the last hour of a day in at most 301 points, whose past stays still", () => {
    const history = new History(START);
    const end = START + 86_400;
    for (let second = START; second < end + 5; second++)
      history.record("a", second, second + 1, reading(second % 1000));
    const { stepSeconds, secondsAgo, paths } = history.read(3600, end + 5);
    expect([stepSeconds, secondsAgo.length, secondsAgo[0], secondsAgo.at(-1)]).toEqual([12, 301, 3593, 0]);
    expect(paths[0].receiveBytesPerSecond.slice(-2)).toEqual([393.5, 402]);
    history.record("a", end + 5, end + 6, reading(405));
    expect(history.read(3600, end + 6).paths[0].receiveBytesPerSecond.slice(-2)).toEqual([393.5, 402.5]);
  });

  test("shows idle time as no traffic, holds the round trip for 30 s of it, and keeps nothing from the hour before", () => {
    const history = new History(START);
    history.record("a", START, START + 100, reading(500, 40));
    const [idle] = history.read(41, START + 140).paths;
    expect(idle.receiveBytesPerSecond).toEqual([500, ...Array(40).fill(0)]);
    expect(idle.rttMs).toEqual([...Array(31).fill(40), ...Array(10).fill(null)]);
    const [later] = history.read(3600, START + 10 * 3600 + 50).paths;
    expect(new Set([...later.receiveBytesPerSecond, ...later.rttMs])).toEqual(new Set([0, null]));
  });

  test("keeps the 16 links that were used last, and none that never was", () => {
    const history = new History(START);
    for (let i = 0; i < 100; i++) {
      for (const name of ["wlan0", `veth${i}`]) history.record(name, START + i, START + i + 1, reading(1));
      history.record("unplugged", START + i, START + i + 1, reading(0));
    }
    const names = history.read(60, START + 100).paths.map(({ name }) => name);
    expect([names.length, names.includes("wlan0"), names.includes("unplugged")]).toEqual([16, true, false]);
  });
});

describe("the recorder", () => {
  beforeEach(
    () => void vi.useFakeTimers({ now: START * 1000, toFake: ["setTimeout", "clearTimeout", "Date", "performance"] }),
  );
  afterEach(() => void vi.useRealTimers());

  function start() {
    const status = uplinkStatus("wifi");
    const path = pathSnapshot("lte");
    status.links[1] = { ...status.links[0], name: "lte", path, totals: path.counters };
    const uplink = scriptedUplink(status);
    const recorder = new Recorder(uplink);
    recorder.start();
    const link = (name) => status.links.find((each) => each.name === name);
    /** A download of 100 packets a second on each link in use, of which `missing` more never come. */
    function download(seconds, missing = 0) {
      for (let tenth = 0; tenth < seconds * 10; tenth++) {
        for (const { totals } of status.links.filter(({ reason }) => !reason)) {
          totals.receivedBytes += 10_000;
          totals.receivedPackets += 10;
          totals.missingPackets += missing / 10;
          status.counters.streamBytesReceived += 9000;
        }
        uplink.review();
        vi.advanceTimersByTime(100);
      }
    }
    function set(name, reason?) {
      Object.assign(link(name), { reason }).path.state = !reason ? "active" : reason === "standby" ? reason : "silent";
      status.connected = status.links.some(({ path }) => path.state !== "silent");
      uplink.emit(link(name));
      uplink.review();
    }
    const wait = (seconds) => vi.advanceTimersByTime(seconds * 1000);
    const series = (figure, seconds) => recorder.read(seconds).paths.find(({ name }) => name === "wifi")[figure];
    return { recorder, uplink, link, download, set, wait, series };
  }

  test("samples what a link carries beside the tunnel, which wakes no review", () => {
    const { link, wait, series, uplink } = start();
    wait(2);
    link("wifi").totals.receivedBytes += 7000;
    uplink.carry();
    wait(3);
    expect(series("receiveBytesPerSecond", 60)).toEqual([0, 0, 7000, 0, 0]);
  });

  test("sets no timer while nothing happens, and puts traffic in the seconds in which it came", () => {
    const { download, wait, series } = start();
    download(2);
    wait(3);
    expect(vi.getTimerCount()).toBe(0);
    wait(1.5);
    download(1.5);
    expect(series("receiveBytesPerSecond", 60)).toEqual([1e5, 1e5, 0, 0, 0, 0, 5e4, 1e5]);
  });

  test("leaves a sleep blank, and is not upset by a clock that is set back", () => {
    const { download, series } = start();
    download(2);
    vi.setSystemTime(Date.now() + 100_000);
    download(3);
    vi.setSystemTime(Date.now() - 7_200_000);
    download(2);
    const rates = series("receiveBytesPerSecond", 300);
    expect([rates.length, rates.filter((rate) => rate === 1e5).length]).toEqual([107, 7]);
    expect(series("rttMs", 300)[80]).toBeNull();
  });

  test("measures inbound loss, and leaves out what an outage swallowed", () => {
    const { recorder, link, download, set } = start();
    download(20, 25);
    expect(recorder.inboundLossRate("wifi")).toBeCloseTo(0.2, 3);
    download(30);
    set("wifi", "silent");
    download(3);
    set("wifi");
    link("wifi").totals.missingPackets += 400;
    download(2);
    expect(recorder.inboundLossRate("wifi")).toBeLessThan(0.001);
  });

  // Each step is seconds of downloading, seconds of idleness, or a link's new state.
  test.each([
    ["a link that dies under a download", "2 wifi:silent 5 wifi 2", 1, 5, 0],
    [
      "each of two outages, whatever their reasons",
      "wifi:silent 2 wifi:interface-down 1 wifi 1 wifi:no-route 2",
      2,
      5,
      0,
    ],
    ["an outage that a backup covered", "lte:standby 1 wifi:silent lte 3", 1, 3, 0],
    ["only the time in which apps needed it", "wifi:silent 2 idle:600 2", 1, 4, 0],
    ["no outage while nothing moved", "2 idle:2 wifi:silent idle:60 wifi 2", 0, 0, 0],
    ["no moment's silence", "1 wifi:silent 0.6 wifi 0.4 wifi:silent 0.6 wifi 2", 0, 0, 0],
    ["no link that was switched off", "1 wifi:switched-off 5 wifi:connecting 2", 0, 0, 0],
    ["no spare link", "wifi:standby 1 wifi:silent 5", 0, 0, 0],
    ["no outage of both, though one comes back first", "1 wifi:silent 0.2 lte:silent idle:5 lte 5", 0, 0, 1],
    ["an outage only until the other link fails too", "wifi:silent 3 lte:silent idle:1 lte 5", 1, 3, 1],
  ])("counts %s", (_, script, outagesRidden, seconds, disconnections) => {
    const { recorder, download, set, wait } = start();
    for (const [word, detail] of script.split(" ").map((step) => step.split(":"))) {
      if (word === "idle") wait(Number(detail));
      else if (Number(word)) download(Number(word));
      else set(word, detail);
    }
    expect(recorder.outages.of("wifi")).toEqual({ outagesRidden, outageMs: seconds * 1000 });
    expect(recorder.outages.disconnections).toBe(disconnections);
  });
});
