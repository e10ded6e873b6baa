import { expect, test } from "vitest";
// The page exists only in its built form.
import { startLocalAdmin } from "../../dist/local-proxy/admin/admin.js";
import { createLogger } from "../../shared/support/log.ts";
import { scriptedUplink, uplinkStatus } from "../admin/fixtures.ts";
import { launchChromium } from "../support/chromium.ts";
import { atEnd } from "../support/processes.ts";

test("the dashboard shows the mode, on a phone too, and warns when traffic goes direct", async () => {
  const status = uplinkStatus();
  const routing = { bypass: [], whenDown: "block", direct: false, directSockets: 0 };
  let device: object | undefined;
  const address = { host: "127.0.0.1", port: 0 };
  const admin = await startLocalAdmin({
    address,
    socks: address,
    uplink: scriptedUplink(status),
    router: { status: () => routing },
    device: { status: () => device },
    log: createLogger({ level: "silent" }),
  });
  atEnd(admin.close);
  const page = await (await launchChromium()).newPage({ viewport: { width: 320, height: 640 } });
  page.setDefaultTimeout(90_000);
  const shows = (place, hasText) => page.locator(place, { hasText }).waitFor();
  await page.goto(admin.url);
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
