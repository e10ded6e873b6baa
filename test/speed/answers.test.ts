import { describe, expect, test, vi } from "vitest";
import { Display } from "../../cli/speed/display.ts";
import { RateMeter } from "../../local-proxy/speed/rate-meter.ts";
import { summarise } from "../../local-proxy/speed/summary.ts";

const rate = (mbps, atLeast = false) => ({ bytesPerSecond: mbps * 125_000, atLeast, loadedDelayMs: 40 });
const run = (links, down, up = down) => ({ links: links.split("+"), idleDelayMs: 20, down: rate(down), up: rate(up) });
const ALONE = [run("wifi", 30, 5), run("lte", 20, 10)];

describe("the rate", () => {
  /** `bytesBy` gives what has arrived at each time. */
  function read(bytesBy: (ms: number) => number) {
    const meter = new RateMeter(1e9, 20);
    let ms = 0;
    for (; meter.progress(ms) < 1; ms += 5) {
      if (bytesBy(ms) > (meter.latest?.bytes ?? 0)) meter.add({ atMs: ms, bytes: bytesBy(ms) }, ms);
    }
    return meter.read(ms).bytesPerSecond / 1e6;
  }

  test("leaves out a slow start, and a burst at the start", () => {
    expect(read((ms) => (ms < 900 ? 100 * ms : 1000 * ms - 810_000))).toBeCloseTo(1, 2);
    expect(read((ms) => 5e6 + 1000 * ms)).toBeCloseTo(1, 2);
  });

  test("is not thrown by bytes that come in lumps", () => {
    expect(read((ms) => 1000 * (ms - (ms % 450)))).toBeCloseTo(1, 1);
  });

  test("counts a silence at the end", () => {
    expect(read((ms) => 1000 * Math.min(ms, 2500))).toBeCloseTo(0.5, 1);
  });
});

describe("the sentence", () => {
  test("compares each direction with its own best link", () => {
    expect(summarise([...ALONE, run("wifi+lte", 48, 14)], [])).toBe(
      "Bonding helps: downloads run at 48 Mbit/s, 1.6 times as fast as wifi alone, and uploads at 14 Mbit/s, 1.4 times as fast as lte alone.",
    );
  });

  test.each([
    [48, 10.5, /^Bonding helps downloads: .* about the same as lte alone\.$/],
    [48, 5, /^Bonding helps downloads but slows uploads: .* 50% slower than lte alone\.$/],
    [31, 9.5, /^Bonding adds no speed here/],
    [20, 10, /^Bonding slows downloads here/],
    [20, 5, /^Bonding is slower here/],
  ])("is honest about a bond of %d and %d Mbit/s", (down, up, sentence) => {
    expect(summarise([...ALONE, run("wifi+lte", down, up)], [])).toMatch(sentence);
  });

  test("takes a lower bound only as proof that the bond wins", () => {
    const bounded = (links, mbps) => ({ ...run(links, 0), down: rate(mbps, true), up: rate(mbps, true) });
    expect(summarise([...ALONE, bounded("wifi+lte", 40)], [])).toMatch(/^Bonding helps: .* 40 Mbit\/s or more/);
    expect(summarise([...ALONE, bounded("wifi+lte", 4)], [])).toMatch(/^The data ran out/);
    expect(summarise([ALONE[0], bounded("lte", 4), run("wifi+lte", 50)], [])).toMatch(/^The data ran out/);
  });

  test("says why nothing was bonded", () => {
    const figures = "wifi alone carries 30 Mbit/s down and 5 Mbit/s up.";
    expect(summarise([ALONE[0]], [])).toBe(`Nothing was bonded, as there is only one link: ${figures}`);
    const dead = { links: ["usb0"], problem: "did not answer" };
    expect(summarise([ALONE[0], dead], [{ name: "lte", why: "is a backup", optional: true }])).toBe(
      `Nothing was bonded, as usb0 did not answer and lte is a backup: ${figures}`,
    );
  });
});

describe("the display", () => {
  function show(terminal) {
    vi.stubEnv("TERM", "xterm");
    let text = "";
    const plan = { links: ["wifi", "l\x1b[2J"], leftOut: [], maxBytes: 3e8, aboutSeconds: 30 };
    const display = new Display({ write: (more) => (text += more), ...terminal }, plan);
    const runs = [ALONE[0], { links: [plan.links[1]], problem: "did not answer" }];
    const progress = { stage: "down", fraction: 0.25, bytesPerSecond: 1e6 };
    display.showPlan();
    for (const begun of [1, 1, 2, 2]) display.show({ runs: runs.slice(0, begun), progress });
    display.show({ runs, usedBytes: 2e7, summary: "The answer." });
    vi.unstubAllEnvs();
    return text;
  }

  test("gives a pipe each row once, as plain text", () => {
    expect(show({}).split("\n")).toEqual([
      "Testing wifi and l\\u{1b}[2J alone, then bonded: about 30 s, and at most 300 MB of data.",
      "",
      "PATH                DOWN            UP  DELAY IDLE  DOWNLOADING  UPLOADING",
      "wifi           30 Mbit/s      5 Mbit/s       20 ms        40 ms      40 ms",
      "l\\u{1b}[2J  did not answer",
      "",
      "Used 20 MB.",
      "The answer.",
      "",
    ]);
  });

  test("gives a terminal the same, and a line of progress that fits and is wiped", () => {
    const pieces = show({ isTTY: true, columns: 40 }).split("\r\x1b[K");
    expect(pieces.filter((piece) => piece.endsWith("\n")).join("")).toBe(show({}));
    expect(pieces).toContain("█████··············· wifi: downloading ");
  });
});
