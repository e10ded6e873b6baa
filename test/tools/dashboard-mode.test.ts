import { expect, test } from "vitest";
import { uplinkStatus } from "../admin/fixtures.ts";
import { openDashboard, startScripted } from "./dashboard-page.ts";

test("the dashboard shows the mode, on a phone too, and warns when traffic goes direct", async () => {
  const status = uplinkStatus();
  const routing = { bypass: [], whenDown: "block", direct: false, directSockets: 0 };
  let device: object | undefined;
  const { admin } = await startScripted({
    status,
    router: { status: () => routing },
    device: { status: () => device },
  });
  const { page } = await openDashboard(admin.url, { viewport: { width: 320, height: 640 } });
  const shows = (place, hasText) => page.locator(place, { hasText }).waitFor();
  await shows("#connection", /^Connected/);
  expect(await page.locator("#mode").isVisible()).toBe(false);

  device = { lan: ["eth0"], killSwitch: true, carriesIpv6: false };
  await shows("#mode", /^Bonding this machine and eth0; kill switch on; IPv6 refused$/);

  device = { lan: [], killSwitch: false, carriesIpv6: true };
  const domain = `${"w".repeat(60)}.example`;
  Object.assign(routing, { bypass: [domain], whenDown: "direct", direct: true });
  Object.assign(status, { connected: false, problem: "The server does not answer" });
  await shows("#mode", `Bonding this machine; bypassing ${domain}; direct when down`);
  await shows("#connection", "Direct");
  await shows("#problem", /^NO TUNNEL.*The server does not answer/);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
});
