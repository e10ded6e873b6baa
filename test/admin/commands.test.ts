import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { renderStatus } from "../../cli/status/render.ts";
import { Recorder } from "../../local-proxy/admin/history/recorder.ts";
import { withRates } from "../../local-proxy/admin/report.ts";
import { Reporter } from "../../local-proxy/admin/reporter.ts";
import { patternStream, sha256, socksConnect, startHttpOrigin, startTcpOrigin } from "../support/origins.ts";
import { freePort, startLocal, startPair, startPlait, tempDir, until } from "../support/processes.ts";
import { ask, scriptedUplink, uplinkStatus } from "./fixtures.ts";

const { remote, local } = await startPair();
await until(async () => (await local.metric("plait_path_unused")) === 0 && local.metric("plait_connected"));

const adminOf = (proxy) => new URL(proxy.adminUrl).host;
const plait = (args, home = local.home) => startPlait([...args, "--admin", adminOf(local)], { home });

test("status lays out each path and says why one is unused, and a name cannot drive the terminal", () => {
  const status = uplinkStatus("w\x1b[2J");
  const recorder = new Recorder(scriptedUplink(status));
  const earlier = { ...new Reporter(recorder).report(status), uptimeMs: 0 };
  Object.assign(status.links[0].totals, { receivedBytes: 3e6, sentBytes: 50_000 });
  Object.assign(status.links[1].totals, { receivedBytes: 1e6 });
  Object.assign(status.links[1], { role: "overflow", limitBytesPerSecond: 250_000 });
  Object.assign(status.counters, { repairsReceived: 1200, symbolsRebuilt: 1, repairsSent: 4, symbolsResent: 2 });
  Object.assign(status.counters, { copyBytesSent: 5000, duplicateBytesReceived: 2e6 });
  const later = { ...new Reporter(recorder).report(status), uptimeMs: 500, disconnections: 1 };
  Object.assign(later.paths[0], { inboundLossRate: 0.025, outagesRidden: 2, outageMs: 34_000 });
  expect(renderStatus(withRates(earlier, later)).split("\n")).toEqual([
    "Connected to example.org:7443, with 2 streams",
    "scheduler s-edpf, congestion forecast, fec auto, protect auto",
    "",
    "PATH        STATE               DOWN           UP      RTT  LOSS IN/OUT  SHARE          USED",
    "w\\u{1b}[2J  active         48 Mbit/s   800 kbit/s    40 ms    2.5%/1.0%    75%       3.05 MB",
    "lte0        quota-spent    16 Mbit/s      0 bit/s        -            -    25%  1 GB of 1 GB",
    "total                      64 Mbit/s   800 kbit/s                                    1.00 GB",
    "",
    "Carried 4.05 MB since the start: 75% on w\\u{1b}[2J, 25% on lte0.",
    "Rode through 2 outages of w\\u{1b}[2J (34 s). Lost every path 1 time.",
    "Received 1,200 repairs, which rebuilt 1 symbol. Sent 4 repairs and 2 resends.",
    "Sent 5 kB of copies to protect calls, and received 2 MB twice.",
    "lte0: overflow, limit 2 Mbit/s, 1 GB until 2031-03-14; its 1 GB is spent",
    "",
  ]);
});

test("status shows a running proxy to any user, as a table or as JSON", async () => {
  const table = await plait(["status"], tempDir()).exited;
  expect(table).toMatchObject({ status: 0, stdout: expect.stringMatching(/^127\.0\.0\.2 +active .* ms /m) });
  const report = JSON.parse((await plait(["status", "--json"]).exited).stdout);
  expect(report).toMatchObject({ version: 1, connected: true, remote: `127.0.0.1:${remote.port}` });
  expect(report.paths[1]).toMatchObject({ name: "127.0.0.2", share: expect.any(Number), rttMs: expect.any(Number) });
});

test("set changes both directions in mid-transfer without losing a byte", async () => {
  const socket = await socksConnect(local.port, await startTcpOrigin());
  const echoed = sha256(socket);
  let sentBytes = 0;
  let changing = true;
  async function* untilChanged() {
    for await (const chunk of patternStream(2 ** 40)) {
      if (!changing) break;
      sentBytes += chunk.length;
      if (!socket.write(chunk)) await until(() => !socket.writableNeedDrain);
      yield chunk;
      // A trickle leaves the processor to the commands.
      await sleep(30);
    }
    socket.end();
  }
  const sent = sha256(untilChanged());
  for (const [name, value] of Object.entries({ scheduler: "msab", fec: "4", congestion: "olia", protect: "always" })) {
    expect(await plait(["set", name, value]).exited).toMatchObject({ status: 0, stdout: `${name} is now ${value}\n` });
  }
  // Only a remote proxy that runs the new scheduler, at the new code rate, has these to show.
  const remoteMetrics = async () => (await fetch(`${remote.adminUrl}/metrics`)).text();
  await until(async () => /learnt\{user="default",scheduler="msab",figure="probability"/.test(await remoteMetrics()));
  const repairsBefore = await remote.metric("plait_repairs_sent_total");
  await until(async () => (await remote.metric("plait_repairs_sent_total")) > repairsBefore + 200);
  changing = false;
  expect(await echoed).toBe(await sent);
  expect(await local.metric("plait_stream_received_bytes_total")).toBe(sentBytes);
  expect(await remote.metric("plait_path_sent_bytes_total")).toBeGreaterThan(sentBytes);
});

test("set refuses a value that it does not know, and lists those that it does", async () => {
  const { status, stderr } = await plait(["set", "scheduler", "best"]).exited;
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^plait: .*"best".*s-edpf.*min-rtt.*\n$/)]);
});

test("set needs the token of this run, from the same user's state folder", async () => {
  const stateDir = tempDir();
  const attempt = () => plait(["set", "fec", "off", "--state-dir", stateDir]).exited;
  expect(await attempt()).toMatchObject({ status: 1, stderr: expect.stringMatching(/no token.*--state-dir/) });
  const stale = JSON.stringify({ version: 1, token: "stale", host: "127.0.0.1" });
  writeFileSync(join(stateDir, `admin-${new URL(local.adminUrl).port}.json`), stale);
  expect(await attempt()).toMatchObject({ status: 1, stderr: expect.stringMatching(/another run/) });
});

test("path switches a link and sets its role, limit and quota, and each answer is the state after it", async () => {
  const path = async (...words) => {
    const { status, stdout, stderr } = await plait(["path", ...words]).exited;
    expect([status, stderr]).toEqual([0, ""]);
    return stdout;
  };
  const token = (await plait(["status", "--dashboard"]).exited).stdout.trim().split("#token=")[1];
  const stateAfter = async (change) => {
    const request = { body: { name: "127.0.0.2", ...change }, headers: { authorization: `Bearer ${token}` } };
    return JSON.parse((await ask(new URL(local.adminUrl).port, "/api/paths", request)).body).paths[1].state;
  };
  const reaches = (state) => until(async () => (await stateAfter({ enabled: true })) === state);
  expect(await stateAfter({ role: "backup" })).toBe("standby");
  expect(await stateAfter({ role: "normal" })).toBe("active");
  expect(await stateAfter({ enabled: false })).toBe("switched-off");
  await reaches("active");

  expect(await path("127.0.0.2,backup", "limit", "2mbit")).toMatch(/^127.0.0.2: backup, limit 2 Mbit\/s; standing by/);
  expect(await path("127.0.0.2", "OFF", "quota=1,5GB/month@14")).toMatch(/, 1.50 GB until \S+-14; switched off\n$/);
  expect(await path("127.0.0.1", "off")).toContain("Every path is off");
  await path("127.0.0.1", "on");
  await path("127.0.0.2", "on", "normal", "limit=none", "quota=none");
  await reaches("active");
  expect(await path("127.0.0.2", "on")).toBe("127.0.0.2: in use\n");
});

test.each([
  [["127.0.0.2"], /say what to change: on, off, normal, overflow, backup, limit=/],
  [["off", "127.0.0.2"], /name comes first/],
  [["wlan9", "off"], /no path named "wlan9".*127.0.0.1, 127.0.0.2/],
  [["127.0.0.2", "on", "off"], /"off" contradicts/],
  [["127.0.0.2", "off", "limit=fast"], /limit: "fast" is not a rate/],
])("path %j is refused, and changes nothing", async (words, fault) => {
  expect(await plait(["path", ...words]).exited).toMatchObject({ status: 2, stderr: expect.stringMatching(fault) });
  const { paths } = await (await fetch(`${local.adminUrl}/api/status`)).json();
  expect(paths).toMatchObject([{ enabled: true }, { enabled: true }]);
});

test("a typo in the config is a warning to status, set and path", async () => {
  const config = join(tempDir(), "local.toml");
  writeFileSync(config, 'shceduler = "min-rtt"\n');
  const commands = [["status"], ["set", "fec", "auto"], ["path", "127.0.0.2", "on"]];
  for (const result of await Promise.all(commands.map((args) => plait([...args, "--config", config]).exited))) {
    expect(result).toMatchObject({ status: 0, stderr: expect.stringMatching(/warning.*line 1/) });
  }
});

test("status says so when nothing, or something else, is on the port", async () => {
  const failure = async (admin) => (await startPlait(["status", "--admin", admin]).exited).stderr;
  expect(await failure(`127.0.0.1:${await freePort()}`)).toMatch(
    /^plait: no answer .*refused.*"plait local" running.*\n$/,
  );
  const atServer = await startPlait(["status", "--dashboard", "--admin", adminOf(remote)]).exited;
  expect(atServer.stderr).toMatch(/not the admin port of "plait local"/);
  expect(await failure(`127.0.0.1:${(await startHttpOrigin()).port}`)).toMatch(/not the admin port/);
  expect(await failure("off")).toMatch(/needs the admin port/);
});

test("/healthz is 200 on a working pair, and 503 on a local proxy whose server is down", async () => {
  const lonely = await startLocal({ port: await freePort(), keyFile: remote.keyFile });
  const health = [remote, local, lonely].map(async ({ adminUrl }) => (await fetch(`${adminUrl}/healthz`)).status);
  expect(await Promise.all(health)).toEqual([200, 200, 503]);
  await lonely.stop();
});

test("status --watch goes on reporting, and outlasts the proxy", async () => {
  const watcher = plait(["status", "--watch", "--json"]);
  await watcher.waitFor(/^(\{.*\}\n){2}/);
  await local.stop();
  await watcher.waitFor(/(plait: no answer.*\n){2}/);
  expect(watcher.child.exitCode).toBeNull();
});
