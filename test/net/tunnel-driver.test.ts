import { expect, test, vi } from "vitest";
import { TunnelDriver } from "../../shared/net/tunnel-driver.ts";
import { until } from "../support/processes.ts";

function startDriver() {
  const closes: string[] = [];
  const keys = { send: new Uint8Array(32), receive: new Uint8Array(32) };
  const events = { onClosed: (reason, detail) => closes.push(`${reason}: ${detail}`) };
  return { closes, driver: new TunnelDriver({ role: "local", id: 1, keys, random: Math.random, events }) };
}

function fail(): never {
  throw new Error("a bug");
}

test("closing tells the owner at once, and only once", () => {
  const { driver, closes } = startDriver();
  driver.close("shutdown", "bye");
  driver.close("failed");
  expect(closes).toEqual(["shutdown: bye"]);
});

test("a throw inside the transport ends that tunnel and resets its streams", async () => {
  const { driver, closes } = startDriver();
  const resets: string[] = [];
  driver.tunnel.openStream({ host: "example.test", port: 80 }, { onReset: (reason) => resets.push(reason) });
  driver.tunnel.receive = fail;
  expect(driver.receive(new Uint8Array(50), {})).toBe(false);
  await until(() => closes.length > 0);
  expect([closes, resets]).toEqual([["failed: internal error: a bug"], ["tunnel-lost"]]);
});

test("a deadline that is not a number ends that tunnel", async () => {
  const { driver, closes } = startDriver();
  vi.spyOn(driver.tunnel, "poll").mockReturnValueOnce(Number.NaN);
  driver.wake();
  expect(await until(() => closes[0])).toMatch(/not a number/);
});

test("the owner is told even if the transport cannot close itself", async () => {
  const { driver, closes } = startDriver();
  driver.tunnel.poll = fail;
  driver.wake();
  await until(() => closes.length > 0);
  expect(closes).toEqual(["failed: internal error: a bug"]);
});
