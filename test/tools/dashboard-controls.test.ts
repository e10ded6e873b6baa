import { expect, test } from "vitest";
import { uplinkStatus } from "../admin/fixtures.ts";
import { until } from "../support/processes.ts";
import { hasColour, openDashboard, startScripted } from "./dashboard-page.ts";

const BLUE = [59, 130, 246];

test("it opens on what came before, gives values on hover, and changes its span", async () => {
  const { admin, uplink } = await startScripted();
  const history = async () => (await fetch(`${admin.url.split("#")[0]}api/history?seconds=300`)).json();
  await until(async () => {
    uplink.status().links[0].totals.receivedBytes += 50_000;
    uplink.review();
    return (await history()).paths[0]?.receiveBytesPerSecond.filter(Boolean).length > 3;
  });
  const { page, faults, shows } = await openDashboard(admin.url);
  await Promise.all([
    page.waitForResponse(/history\?seconds=600/),
    page.getByRole("button", { name: "10 min" }).click(),
  ]);
  await page.reload();
  await shows(page.locator("#span [aria-pressed=true]"), "10 min");
  await until(() => hasColour(page, "#download", BLUE));

  const plot = page.locator("#rtt .u-over");
  await plot.hover({ position: { x: 5, y: 20 } });
  await shows(page.locator("#rtt .tip"), /^\d\d:\d\d:\d\dwlan040 ms$/);
  for (let i = 0; i < 2; i++) await page.waitForResponse(/history/);
  expect(await page.locator("#rtt .tip").isVisible()).toBe(true);
  await page.locator("h1").hover();
  await page.locator("#rtt .tip").waitFor({ state: "hidden" });
  expect(faults).toEqual([]);
  await page.close();

  const phone = await openDashboard(admin.url, { hasTouch: true, viewport: { width: 320, height: 640 } });
  await phone.page.locator("#download .u-over").tap();
  await phone.shows(phone.page.locator("#download .tip"), /wlan0.*bit\/s/);
  expect(await phone.page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  await phone.page.close();
});

test.each([
  ["127.0.0.9", "127.0.0.9:1080"],
  ["0.0.0.0", "127.0.0.1:1080"],
])("a proxy on %s is copied as %s", async (host, copied) => {
  const { admin } = await startScripted({ socks: { host, port: 1080 } });
  const { page, shows } = await openDashboard(admin.url, { permissions: ["clipboard-read", "clipboard-write"] });
  await page.getByRole("button", { name: "Copy" }).click();
  await shows(page.locator("#proxy button"), "Copied");
  expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(copied);
  await page.close();
});

test("a link's card shows its quota, and sets its role and limit", async () => {
  const status = uplinkStatus();
  Object.assign(status.links[1], { limitBytesPerSecond: 3e6 }).quota.usedBytes = 8.5e8;
  const { admin } = await startScripted({ status });
  const { page, faults, card, shows } = await openDashboard(admin.url);
  await shows(card("lte0").locator(".quota[data-tone=warn]"), "850 MB of 1 GB85% used, renews 14 Mar");
  expect(await card("wlan0").locator(".quota").isVisible()).toBe(false);
  expect(await card("lte0").locator("[name=limit] :checked").textContent()).toBe("24 Mbit/s");
  await page.getByLabel("Role of lte0").selectOption("overflow");
  await page.getByLabel("Limit of lte0").selectOption("2 Mbit/s");
  await expect
    .poll(() => status.links[1], { timeout: 90_000 })
    .toMatchObject({ role: "overflow", limitBytesPerSecond: 250_000 });
  await page.getByLabel("Limit of lte0").selectOption("None");
  await until(() => status.links[1].limitBytesPerSecond === 0);
  expect(faults).toEqual([]);
  await page.close();
});

test("the speed test starts with the bound that was shown, and shows its progress and result on a phone", async () => {
  const { admin, speed } = await startScripted();
  const { page, faults, shows } = await openDashboard(admin.url, { viewport: { width: 320, height: 640 } });
  await shows(page.locator("#speed-plan"), "Measures wlan0. Uses up to 20 MB");
  await page.getByLabel("Include lte0, which has a quota").check();
  await shows(page.locator("#speed-plan"), "Measures wlan0 and lte0 alone, then bonded. Uses up to 40 MB");
  await page.getByRole("button", { name: "Test speed" }).click();
  await until(() => speed.test);
  expect(speed.test.plan).toMatchObject({ links: ["wlan0", "lte0"], asked: { maxBytes: 40e6 } });

  const progress = { stage: "up", fraction: 0.5, bytesPerSecond: 1e6 };
  Object.assign(speed.test, { runs: [{ links: ["wlan0"] }], progress, usedBytes: 9e6 });
  await shows(page.locator("#speed-progress"), "wlan0: uploading at 8 Mbit/s · 9 MB of at most 40 MB");
  await page.getByRole("button", { name: "Cancel" }).click();
  await until(() => speed.test.state === "cancelled");

  const way = (bytesPerSecond, loadedDelayMs) => ({ bytesPerSecond, loadedDelayMs, atLeast: bytesPerSecond > 1e7 });
  const bond = { links: ["wlan0", "lte0"], idleDelayMs: 21.4, down: way(2e7, 95), up: way(5e5, 1400) };
  const runs = [{ links: ["lte0"], problem: "did not answer" }, bond];
  Object.assign(speed.test, { state: "done", runs, summary: "<b>It helps.</b>" });
  await shows(page.locator("#speed-summary"), "<b>It helps.</b>");
  const cells = await page.locator("#speed tbody tr:last-child > *").allTextContents();
  expect(cells).toEqual(["Bonded", "≥ 160", "4", "21", "1400"]);
  await shows(page.locator("#speed-notes"), "lte0 did not answer. Used 9 MB.");
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  expect(faults).toEqual([]);
  await page.close();
});
