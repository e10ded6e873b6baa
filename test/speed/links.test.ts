/** Whole tests, over emulated links of known rate, in virtual time. */
import { expect, test, vi } from "vitest";
import { serviceTarget } from "../../shared/wire/services.ts";
import { encodeOrder } from "../../shared/wire/speed.ts";
import { passMs, passTime, startBond } from "./support.ts";

// The kernel's timer, and its stamps on packets, would keep real time.
vi.mock("../../shared/net/libc.ts", async (original) => ({ ...(await original()), libc: undefined }));

/** What headers leave of a full packet. */
const PAYLOAD_SHARE = 0.95;
const MBPS = 125_000;
const SLOW = { rateMbps: 1, delayMs: 10 };

function expectRate({ bytesPerSecond, atLeast }, linkMbps: number) {
  expect(atLeast).toBe(false);
  expect(bytesPerSecond / (linkMbps * MBPS * PAYLOAD_SHARE)).toBeGreaterThan(0.92);
  expect(bytesPerSecond / (linkMbps * MBPS * PAYLOAD_SHARE)).toBeLessThan(1.05);
}

/** An app's download, through the uplink's own tunnel. */
function download(uplink) {
  const seen = { bytes: 0, reset: undefined };
  const stream = uplink.openStream(serviceTarget("speed"), {
    onReadable() {
      for (let chunk = stream.read(); chunk; chunk = stream.read()) seen.bytes += chunk.length;
    },
    onReset: (reason) => (seen.reset = reason),
  });
  stream.write(encodeOrder({ task: "download", bytes: 1e8 }));
  return seen;
}

test("each link and the bond show their rates both ways, and their delays", async () => {
  const wifi = { rateMbps: 3, delayMs: 10, up: { rateMbps: 1 } };
  const { measure } = await startBond({ wifi, lte: { rateMbps: 2, delayMs: 30 } });
  const { state, runs, summary } = await measure();
  expect([state, ...runs.map(({ links }) => links.join())]).toEqual(["done", "wifi", "lte", "wifi,lte"]);
  for (const [i, mbps] of [3, 2, 5].entries()) expectRate(runs[i].down, mbps);
  for (const [i, mbps] of [1, 2, 3].entries()) expectRate(runs[i].up, mbps);
  for (const [i, rttMs] of [20, 60].entries()) {
    const { idleDelayMs, down, up, contended } = runs[i];
    expect(idleDelayMs).toBeCloseTo(rttMs + 2, -1);
    expect(Math.min(down.loadedDelayMs, up.loadedDelayMs)).toBeGreaterThan(idleDelayMs + 5);
    expect(contended).toBeUndefined();
  }
  expect(summary).toMatch(/^Bonding helps: downloads .* 1\.[67] times as fast as wifi alone, .* lte alone\.$/);
});

test.each([
  ["a very slow link", { rateMbps: 0.128, delayMs: 100 }],
  ["a very far link", { rateMbps: 1, delayMs: 300 }],
])("the ramp of %s is left out", async (_, shape) => {
  const { runs } = await (await startBond({ only: shape })).measure();
  expect(runs).toHaveLength(1);
  for (const direction of ["down", "up"]) expectRate(runs[0][direction], shape.rateMbps);
});

test("a link that uses up its data early still shows its rate, or else a lower bound", async () => {
  const { measure } = await startBond({ fast: { rateMbps: 20, delayMs: 5 } });
  const [enough] = (await measure({ maxBytes: 5e6 })).runs;
  for (const direction of ["down", "up"]) expectRate(enough[direction], 20);
  const [short] = (await measure({ maxBytes: 1e6 })).runs;
  expect(short.down.atLeast).toBe(true);
  expect(short.down.bytesPerSecond).toBeLessThan(20 * MBPS);
});

test.each([
  ["copies", { scheduler: "redundant", fec: 2 }, 0],
  ["heavy loss", {}, 0.3],
])("the bound on data holds despite %s, and the links' totals have all of it", async (_, settings, loss) => {
  const shape = { rateMbps: 20, delayMs: 10, loss };
  const { uplink, measure } = await startBond({ a: shape, b: shape }, { settings });
  const total = () => uplink.links.reduce((sum, link) => sum + link.totalBytes, 0);
  const before = total();
  const { state, usedBytes } = await measure({ maxBytes: 4e6 });
  expect(state).toBe("done");
  expect(total() - before).toBeLessThan(4e6);
  expect(usedBytes).toBeGreaterThan(2e6);
  expect(usedBytes / (total() - before)).toBeCloseTo(1, 2);
});

const SPARED = {
  backup: { ...SLOW, spec: { backup: true } },
  overflow: { ...SLOW, spec: { overflow: true } },
  quota: { ...SLOW, spec: { quota: { bytes: 1e9, period: "month" } } },
};

test("backup, overflow and quota links carry none of a test, nor of its bond", async () => {
  const { uplink, measure } = await startBond({ a: SLOW, b: SLOW, ...SPARED });
  expect((await measure()).runs.map(({ links }) => links.join())).toEqual(["a", "b", "a,b"]);
  for (const link of uplink.links.slice(2)) expect(link.totalBytes).toBeLessThan(30_000);
});

test("when asked for, they are bonded in full, keep their roles, and a quota is charged", async () => {
  const { uplink, measure } = await startBond(SPARED);
  const { runs, usedBytes } = await measure({ include: Object.keys(SPARED) });
  expectRate(runs[3].down, 3);
  const { links } = uplink.status();
  expect(links[2].quota.usedBytes).toBeGreaterThan(usedBytes / 4);
  expect(links.map(({ role }) => role)).toEqual(["backup", "overflow", "normal"]);
});

test("a link stops where its quota ends", async () => {
  const { uplink, measure } = await startBond({ lte: { ...SLOW, spec: { quota: { bytes: 200_000, period: "day" } } } });
  const { state, summary } = await measure({ include: ["lte"] });
  expect([state, summary]).toEqual(["failed", "Nothing was measured, as lte has spent its quota."]);
  expect(uplink.links[0].totalBytes).toBeLessThan(210_000);
});

test("a link's limit holds for a test alone, and for a test and an app together", async () => {
  const { uplink, tester, measure, start } = await startBond({
    lte: { rateMbps: 10, delayMs: 10, spec: { limitBytesPerSecond: MBPS } },
  });
  const [alone] = (await measure()).runs;
  for (const direction of ["down", "up"]) expectRate(alone[direction], 1);

  download(uplink);
  start();
  await passTime(() => tester.test.progress.stage === "down");
  await passMs(1000);
  const before = uplink.links[0].totals.receivedBytes;
  await passMs(2000);
  expect((uplink.links[0].totals.receivedBytes - before) / 2).toBeLessThan(1.15 * MBPS);
});

test("the server holds a test to the user's rate, and bonding is then said to add nothing", async () => {
  const shape = { rateMbps: 2, delayMs: 10 };
  const { measure } = await startBond({ a: shape, b: shape }, { limits: { userBytesPerSecond: MBPS } });
  const { runs, summary } = await measure();
  for (const { down, up } of runs) {
    for (const { bytesPerSecond } of [down, up]) expect(bytesPerSecond / MBPS).toBeCloseTo(1, 1);
  }
  expect(summary).toMatch(/^Bonding adds no speed here/);
});

test("an app keeps its tunnel and both its links while one link is measured, and the answer owns up to it", async () => {
  const { uplink, tester, start, finish } = await startBond({ a: SLOW, b: SLOW });
  const app = download(uplink);
  start();
  await passTime(() => tester.test.progress.stage === "down");
  const before = app.bytes;
  await passMs(3000);
  expect((app.bytes - before) / 3).toBeGreaterThan(1.1 * MBPS * PAYLOAD_SHARE);
  const { summary } = await finish();
  expect([app.reset, uplink.tunnelsOpened]).toEqual([undefined, 1]);
  expect(summary).toContain("other traffic was running");
});

test("a dead link is named, and the rest are bonded without it", async () => {
  const { relays, measure } = await startBond({ a: SLOW, dead: SLOW, c: SLOW });
  relays.dead.set({ loss: 1 });
  const { runs, summary } = await measure();
  expect(runs[1]).toEqual({ links: ["dead"], problem: "did not answer" });
  expect(runs[3].links).toEqual(["a", "c"]);
  expect(summary).toMatch(/^Bonding helps: .*; dead did not answer\.$/);
});

test("a bond that loses a link midway gives no verdict", async () => {
  const { relays, tester, start, finish } = await startBond({ a: SLOW, b: SLOW });
  start();
  await passTime(() => tester.test.runs[2]?.down);
  await passMs(2000);
  relays.b.set({ loss: 1 });
  expect((await finish()).summary).toBe(
    "There is no telling whether bonding helps, as the bond lost b, which stopped answering.",
  );
});

test("one test runs at a time, and cancelling it stops its traffic", async () => {
  const { uplink, tester, start } = await startBond({ a: SLOW });
  start();
  await passTime(() => tester.test.progress.bytesPerSecond > 0);
  expect(tester.plan({}).problem).toBe("a speed test is already running");
  void tester.cancel();
  await passMs(100);
  expect([tester.test.state, tester.plan({}).problem]).toEqual(["cancelled", undefined]);
  const before = uplink.links[0].totalBytes;
  await passMs(2000);
  expect(uplink.links[0].totalBytes - before).toBeLessThan(5000);
});
