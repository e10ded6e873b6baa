import { describe, expect, test } from "vitest";
import { uplinkStatus } from "../admin/fixtures.ts";
import { startHttpOrigin } from "../support/origins.ts";
import { startPair, startPlait, startProcess, until } from "../support/processes.ts";
import { hasColour, openDashboard as open, startScripted } from "./dashboard-page.ts";

test("in the demo it charts both links, and shows a failover and a rejoin as its controls cause them", async () => {
  const demo = startPlait(["demo"]);
  const [url] = await demo.waitFor(/http:\S+#token=[\w-]+/);
  const { page, faults, card, shows } = await open(url);
  const [, curlArgs] = await demo.waitFor(/curl (.*)/);
  startProcess("curl", ["-s", "--noproxy", "", ...curlArgs.split(" ")]);
  await shows(card("lte").locator("[data-figure=down]"), "Mbit/s");
  await until(
    async () => (await hasColour(page, "#rtt", [59, 130, 246])) && hasColour(page, "#download", [240, 140, 46]),
  );

  await card("wifi").getByRole("button", { name: "Degrade" }).click();
  await shows(card("wifi").locator("[aria-pressed=true]"), "Degrade");
  await card("lte").getByRole("button", { name: "Cut" }).click();
  await shows(page.locator("#events li"), "lte went silent");
  await shows(card("lte").locator("[data-figure=share]"), /^[01]%/);
  await shows(page.locator("#gain tr", { hasText: "lte" }), /%\d+ \(\d+ s\)$/);
  await shows(card("wifi").locator("[data-figure=inboundLoss]"), /^([3-9]|\d\d)(\.\d)?%/);
  await card("lte").getByRole("button", { name: "Good" }).click();
  await shows(page.locator("#events li"), "lte rejoined");
  expect(faults).toEqual([]);
  await page.close();
  await demo.stop();
});

describe("on a running local proxy", async () => {
  const { local } = await startPair();
  const metrics = async () => (await fetch(`${local.adminUrl}/metrics`)).text();

  test("the link from plait status changes the scheduler and switches a path off", async () => {
    const args = ["status", "--dashboard", "--admin", new URL(local.adminUrl).host];
    const { stdout } = await startPlait(args, { home: local.home }).exited;
    const { page, faults, card, shows } = await open(stdout.trim());
    await page.getByLabel("Scheduler").selectOption("min-rtt");
    await until(async () => (await metrics()).includes('plait_settings_info{scheduler="min-rtt"'));
    expect(page.url()).not.toContain("token");

    await page.reload();
    await page.getByLabel("Use 127.0.0.2").uncheck();
    await shows(card("127.0.0.2").locator(".badge"), "switched off");
    expect(await metrics()).toContain('plait_path_unused{path="127.0.0.2",reason="switched-off"} 1');
    expect(await page.getByRole("button", { name: "Cut" }).count()).toBe(0);
    expect(faults).toEqual([]);
    await page.close();
  });

  test("without the token it shows everything, and says how to unlock the controls", async () => {
    const { page, shows } = await open(local.adminUrl);
    await shows(page.locator("#connection"), /^Connected/);
    await shows(page.locator("#locked"), "plait status --dashboard");
    expect(await page.locator("select:enabled, input:enabled, #speed button:enabled:visible").count()).toBe(0);
    await page.close();
  });
});

test("a page on another site can neither read the port nor drive it, even with the token", async () => {
  const { admin, uplink } = await startScripted();
  const [base, token] = admin.url.split("/#token=");
  const { page } = await open(
    (await startHttpOrigin((_, reply) => reply.setHeader("content-type", "text/html").end())).url,
  );
  const outcomes = await page.evaluate(
    ([base, token]) => {
      const change = { method: "POST", body: '{"fec":"off"}', headers: { authorization: `Bearer ${token}` } };
      const script = Object.assign(document.createElement("script"), { src: `${base}/proxy.pac` });
      const loaded = new Promise((onload, onerror) => document.head.append(Object.assign(script, { onload, onerror })));
      const tries = [fetch(`${base}/api/status`), fetch(`${base}/api/settings`, change), loaded];
      return Promise.allSettled(tries).then((results) => results.map(({ status }) => status));
    },
    [base, token],
  );
  expect(outcomes).toEqual(["rejected", "rejected", "rejected"]);
  expect(uplink.status().settings.fec).toBe("auto");
  await page.close();
});

test.each(["light", "dark"])(
  "on a phone in %s, a name made of markup stays text, and nothing overflows",
  async (colorScheme) => {
    const name = `<img src=x class=injected>${"w".repeat(38)}`;
    const status = Object.assign(uplinkStatus(name), { connected: false, problem: name });
    status.links[0].totals.receivedBytes = 1000;
    const { admin } = await startScripted({ status });
    const { page, faults, shows } = await open(admin.url, { colorScheme, viewport: { width: 320, height: 640 } });
    for (const place of ["h3", ".legend li", "#gain th", "#events li", "#problem"])
      await shows(page.locator(place), name);
    expect(await page.locator(".injected").count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    const red = await page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
    expect(red > 128).toBe(colorScheme === "light");
    expect(faults).toEqual([]);
    await page.close();
  },
);

test("it says when the proxy has gone, goes on when it is back, and explains the old token's refusal", async () => {
  const { admin } = await startScripted();
  const { page, shows } = await open(admin.url);
  await shows(page.locator("#connection"), /^Connected/);
  await admin.close();
  await shows(page.locator("#connection"), "Not running");
  await startScripted({ port: admin.address.port });
  await shows(page.locator("#connection"), /^Connected/);
  await page.getByLabel("Repairs").selectOption("off");
  await shows(page.locator("#refusal"), "plait status --dashboard");
  await until(async () => (await page.getByLabel("Repairs").inputValue()) === "auto");
  await page.close();
});
