import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadRecords } from "../../remote-proxy/record/record.ts";
import { UsageTally } from "../../remote-proxy/record/tally.ts";
import { Activity, Meter } from "../../remote-proxy/users/meter.ts";
import { PathCounters } from "../../shared/transport/stats.ts";
import { tempDir } from "../support/processes.ts";

const [MARCH, APRIL] = [Date.UTC(2026, 2, 31, 23), Date.UTC(2026, 3, 1)];
const ann = (downBytes: number) => ({ name: "ann", tunnels: [], activity: { downBytes, upBytes: 1, seenAtMs: MARCH } });

test("each byte counts once, across samples, restarts and months", () => {
  const first = new UsageTally();
  first.update([ann(10)], MARCH);
  const second = new UsageTally(first.update([ann(30)], MARCH));
  expect(second.update([ann(5)], MARCH).users).toMatchObject([{ downBytes: 35, upBytes: 2, monthBytes: 37 }]);
  expect(second.update([ann(9)], APRIL).users).toMatchObject([{ downBytes: 39, monthBytes: 4 }]);
  // The clock is set back.
  expect(second.update([ann(9)], 0)).toMatchObject({ month: "2026-04", users: [{ monthBytes: 4 }] });
});

test("a user who has gone keeps their figures, unless they never came", () => {
  const tally = new UsageTally();
  tally.update([ann(10), { name: "bob", tunnels: [], activity: new Activity() }], MARCH);
  expect(tally.update([], MARCH).users).toMatchObject([{ name: "ann", downBytes: 10, seenAtMs: MARCH }]);
});

test("a path counts in full, also what it carried after it was last seen", () => {
  const [activity, counters] = [new Activity(), new PathCounters()];
  const meter = new Meter(activity);
  counters.sentBytes = 5;
  meter.observe([{ counters }]);
  expect(activity).toEqual({ downBytes: 5, upBytes: 0, seenAtMs: 0 });
  Object.assign(counters, { sentBytes: 8, receivedBytes: 2 });
  meter.observe([]);
  meter.observe([]);
  expect(activity).toMatchObject({ downBytes: 8, upBytes: 2 });
  expect(activity.seenAtMs).toBeGreaterThan(0);
});

test("a reader warns of a record that is damaged or newer, and leaves it where it is", () => {
  const [folder, warnings] = [tempDir(), []];
  const files = { "server-1.json": "{", "server-2.json": '{"version":2}', "server-notes.json": "" };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  expect(loadRecords(folder, { warn: (message) => warnings.push(message) })).toEqual([]);
  expect(warnings).toEqual([expect.stringContaining("not JSON"), expect.stringContaining("not of format 1")]);
  expect(readdirSync(folder)).toEqual(Object.keys(files));
});
