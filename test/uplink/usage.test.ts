import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Link } from "../../local-proxy/uplink/links/link.ts";
import { dayOf, periodStart, renewalDay } from "../../local-proxy/uplink/metering/calendar.ts";
import { Quotas } from "../../local-proxy/uplink/metering/quotas.ts";
import { Usage } from "../../local-proxy/uplink/metering/usage.ts";
import { tempDir } from "../support/processes.ts";

/** Local noon. The 9th is a Sunday. */
const march = (day: number) => new Date(2025, 2, day, 12);

function setUp(contents?: string) {
  const dir = tempDir();
  const path = join(dir, "usage.json");
  const warnings: string[] = [];
  const log = { warn: (message) => warnings.push(message) };
  if (contents !== undefined) writeFileSync(path, contents);
  return { dir, path, log, warnings, open: () => new Usage(dir, log) };
}

test("usage is summed over the calendar's day, week and month, and survives a restart", () => {
  const { open } = setUp();
  const usage = open();
  for (const [day, bytes] of [
    [0, 1],
    [9, 20],
    [10, 300],
    [12, 4000],
  ])
    usage.add("lte0", bytes, march(day));
  usage.add("lte1", 50_000, march(12));
  usage.save();
  expect(["day", "week", "month"].map((period) => open().usedBytes("lte0", { period }, march(12)))).toEqual([
    4000, 4300, 4320,
  ]);
});

test.each([
  [14, "2025-03-13", "2025-02-14", "2025-03-14"],
  [14, "2025-03-14", "2025-03-14", "2025-04-14"],
  [14, "2025-01-02", "2024-12-14", "2025-01-14"],
  [31, "2025-02-27", "2025-01-31", "2025-02-28"],
  [31, "2025-02-28", "2025-02-28", "2025-03-31"],
  [31, "2025-03-30", "2025-02-28", "2025-03-31"],
  [30, "2024-02-28", "2024-01-30", "2024-02-29"],
])("with billing day %i, %s is in the month from %s until %s", (billingDay, day, start, renewal) => {
  const [cycle, date] = [{ period: "month", billingDay }, new Date(`${day}T12:00`)];
  expect([dayOf(periodStart(cycle, date)), renewalDay(cycle, date)]).toEqual([start, renewal]);
});

test("a clock that steps back, or ahead and back again, renews nothing", () => {
  const usage = setUp().open();
  usage.add("lte0", 1000, march(1));
  expect(usage.usedBytes("lte0", { period: "month" }, march(0))).toBe(1000);
  usage.usedBytes("lte0", { period: "month" }, march(40));
  usage.save();
  expect(usage.usedBytes("lte0", { period: "month" }, march(1))).toBe(1000);
});

test("two proxies with one folder add to each other's counts", () => {
  const { open } = setUp();
  for (const usage of [open(), open()]) {
    usage.add("lte0", 1000, march(1));
    usage.save();
  }
  expect(open().usedBytes("lte0", { period: "month" }, march(1))).toBe(2000);
});

test("the file does not grow for ever", () => {
  const { open, path } = setUp();
  const usage = open();
  for (let day = 0; day < 1000; day++) usage.add("lte0", 1, march(day));
  usage.save();
  expect(Object.keys(JSON.parse(readFileSync(path, "utf8")).links.lte0).length).toBe(62);
});

test.each(['{"version":1,"li', '{"version":1}', '{"version":1,"links":{"lte0":{"2025-03-01":-5}}}'])(
  "the damaged file %s is set aside with one warning, and counting goes on",
  (contents) => {
    const { open, path, warnings } = setUp(contents);
    const usage = open();
    usage.add("lte0", 7, march(1));
    usage.save();
    expect(readFileSync(`${path}.damaged`, "utf8")).toBe(contents);
    expect([open().usedBytes("lte0", { period: "day" }, march(1)), warnings.length]).toEqual([7, 1]);
  },
);

test("a newer plait's file is left alone with one warning, and the quota holds for this run", () => {
  const { open, path, warnings } = setUp('{"version":2}');
  const usage = open();
  for (let saves = 0; saves < 3; saves++) {
    usage.add("lte0", 7, march(1));
    usage.save();
  }
  expect(usage.usedBytes("lte0", { period: "day" }, march(1))).toBe(21);
  expect([readFileSync(path, "utf8"), warnings.length]).toEqual(['{"version":2}', 1]);
});

function meteredLink(bytes: number) {
  return new Link({ spec: { name: "lte0", quota: { bytes, period: "month" } }, named: true, sources: [] });
}

test("a link is spent at the byte, saved at once, and renewed in the next period", () => {
  const { dir, log, open } = setUp();
  const [quotas, link] = [new Quotas(dir, log), meteredLink(1000)];
  link.settled.sentBytes = 999;
  quotas.review([link], 0, march(30));
  expect([link.quotaSpent, quotas.isDue(link)]).toEqual([false, false]);
  link.settled.receivedBytes = 1;
  expect(quotas.isDue(link)).toBe(true);
  const reviewAt = quotas.review([link], 1, march(30));
  expect([link.quotaSpent, open().usedBytes("lte0", { period: "month" }, march(30))]).toEqual([true, 1000]);
  quotas.review([link], reviewAt, march(32));
  expect([link.quotaSpent, reviewAt < Infinity]).toEqual([false, true]);
});

test("a link is warned of once at 80% of its quota, and again in the next period", () => {
  const { dir, log, warnings } = setUp();
  const [quotas, link] = [new Quotas(dir, log), meteredLink(1000)];
  const carry = (bytes: number, day: number) => {
    link.settled.sentBytes += bytes;
    const wasDue = quotas.isDue(link);
    quotas.review([link], 0, march(day));
    return [wasDue, warnings.length];
  };
  expect([carry(799, 1), carry(1, 2), carry(100, 3), carry(0, 32), carry(850, 33)]).toEqual([
    [false, 0],
    [true, 1],
    [false, 1],
    [false, 1],
    [true, 2],
  ]);
  expect(warnings[0]).toMatch(/^lte0: 80% of its quota of 1.* renews on 2025-04-01/);
});

test("a first release's file is summed from the billing day", () => {
  const { open } = setUp('{"version":1,"links":{"lte0":{"2025-02-13":1,"2025-02-14":20,"2025-03-09":300}}}');
  expect(open().usedBytes("lte0", { period: "month", billingDay: 14 }, march(13))).toBe(320);
});

test("a transfer is saved within a second, a trickle within minutes, and a link with no quota never", () => {
  const { dir, log, path } = setUp();
  const [quotas, link] = [new Quotas(dir, log), meteredLink(1e9)];
  const free = new Link({ spec: { name: "wlan0" }, named: true, sources: [] });
  free.settled.sentBytes = 1e6;
  expect([quotas.review([free], 0), existsSync(path)]).toEqual([Infinity, false]);
  const reviewAfter = (bytes: number, now: number) => {
    link.settled.sentBytes += bytes;
    return quotas.review([link], now);
  };
  expect([reviewAfter(100, 0), reviewAfter(100, 10), reviewAfter(1e6, 20), reviewAfter(0, 1000)]).toEqual([
    Infinity,
    300_000,
    1000,
    Infinity,
  ]);
});

test("a long transfer asks for a review again after each save, and not for each packet in between", () => {
  const { dir, log } = setUp();
  const [quotas, link] = [new Quotas(dir, log), meteredLink(1e9)];
  const isDueAfterMore = (now: number) => {
    quotas.review([link], now);
    link.settled.sentBytes += 1e6;
    return quotas.isDue(link);
  };
  expect([0, 1, 2, 1001, 1002].map(isDueAfterMore)).toEqual([true, true, false, true, false]);
});
