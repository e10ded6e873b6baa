import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { startPlait, until } from "../support/processes.ts";

test("demo --once prints four downloads and a call, measured, as plain text, and exits", async () => {
  const { status, stdout, stderr } = await startPlait(["demo", "--once"]).exited;
  expect([status, stderr]).toEqual([0, ""]);
  expect(stdout).not.toMatch(/[^\n\P{Cc}]/u);
  const rows = [...stdout.matchAll(/^ {2}(\S.*?) +([█▒]+) +[\d.]+ s +([\d.]+) Mbit\/s$/gm)];
  const [wifi, lte, bonded, cut] = rows.map(([, label, bar, mbps]) => ({ label, bar, mbps: Number(mbps) }));
  expect([wifi.label, lte.label, bonded.label, cut.label]).toEqual([
    "WiFi alone",
    "LTE alone",
    "Bonded",
    "Bonded, WiFi cut",
  ]);
  expect(wifi.bar).not.toContain("▒");
  expect(lte.bar).not.toContain("█");
  expect(bonded.bar).toMatch(/█▒|▒█/);
  expect(cut.bar).toMatch(/█.*▒▒▒$/);
  // No machine is fast enough to beat the emulated links.
  expect(wifi.mbps).toBeLessThan(30);
  expect(lte.mbps).toBeLessThan(20);

  const [, late, sent, percent] = stdout.match(/(\d+) of its (\d+) packets, or ([\d.]+)%/).map(Number);
  const [, strip] = stdout.match(/^ {2}The call +([─!]{36})$/m);
  // Some come back in time however poor the call is, if they really cross the tunnel.
  expect(late).toBeLessThan(sent);
  expect(percent).toBeCloseTo((100 * late) / sent, 0);
  expect(strip.includes("!")).toBe(late > 0);
  expect(stdout).toMatch(/WiFi's rate +▇+.*▁.*▇$/m);
  // Without the fade, the links would carry 50.
  expect(Number(stdout.match(/download ran at ([\d.]+) Mbit/)[1])).toBeLessThan(40);
});

test("the demo stays up, with a proxy, a site and a dashboard where it says, until Ctrl-C", async () => {
  const demo = startPlait(["demo"]);
  const [, port, site, dashboard] = await demo.waitFor(
    /socks5h:\/\/127.0.0.1:(\d+) .* (http:\S+)\/large[\s\S]* (http:\S+)\n/,
  );
  const load = async (path) => (await once(get({ host: "127.0.0.1", port, path: site + path }), "response"))[0];
  expect(await (await fetch(dashboard)).text()).toMatch(/<title>plait/);

  const [, admin, stateDir] = await demo.waitFor(/ speed --admin (\S+) --state-dir "(.*)"\n/);
  const speed = await startPlait(["speed", "--admin", admin, "--state-dir", stateDir, "--max-data", "4MB"]).exited;
  expect(speed.stdout).toMatch(/^wifi .*\nlte /m);

  const { origin, hash } = new URL(dashboard);
  const headers = { Authorization: `Bearer ${hash.split("=")[1]}`, "Content-Type": "application/json" };
  const body = JSON.stringify({ name: "lte", condition: "cut" });
  expect((await fetch(`${origin}/api/emulated-links`, { method: "POST", headers, body })).ok).toBe(true);
  // An idle link is not missed.
  const large = (await load("/large")).on("error", () => {}).resume();
  await until(async () => {
    const { paths } = await (await fetch(`${origin}/api/status`)).json();
    return paths.find(({ name }) => name === "lte").state === "silent";
  });
  large.destroy();
  // So WiFi, which the tour cut, is back.
  expect(await text(await load("/"))).toContain("This page came through plait");
  expect((await demo.stop("SIGINT")).status).toBe(0);
});
