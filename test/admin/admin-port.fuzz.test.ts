import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { startLocalAdmin } from "../../local-proxy/admin/admin.ts";
import { withRates } from "../../local-proxy/admin/report.ts";
import { createLogger } from "../../shared/support/log.ts";
import { DEFAULT_SETTINGS } from "../../shared/wire/settings.ts";
import { fuzz } from "../support/fuzz.ts";
import { atEnd, tempDir } from "../support/processes.ts";
import { ask, scriptedUplink, uplinkStatus } from "./fixtures.ts";

async function start(options = {}) {
  const lines = [];
  const uplink = scriptedUplink();
  const admin = await startLocalAdmin({
    address: { host: "127.0.0.1", port: 0 },
    socks: { host: "127.0.0.1", port: 1080 },
    log: createLogger({ write: (line) => lines.push(line) }),
    uplink,
    ...options,
  });
  if (!admin) return { lines };
  atEnd(admin.close);
  const { port } = admin.address;
  const token = admin.url.split("#token=")[1];
  const post = (path, body, headers = {}) =>
    ask(port, path, { body, headers: { authorization: `Bearer ${token}`, ...headers } });
  return { admin, uplink, port, token, lines, post };
}

test("/healthz follows the connection, and says what is wrong", async () => {
  const { port, uplink } = await start();
  expect(await ask(port, "/healthz")).toMatchObject({ status: 200, body: "ok\n" });
  Object.assign(uplink.status(), { connected: false, problem: "no reply" });
  expect(await ask(port, "/healthz")).toMatchObject({ status: 503, body: "no reply\n" });
});

test("a default port that is taken gives a warning, and a chosen one an error", async () => {
  const { address } = (await start()).admin;
  const { admin, lines } = await start({ address: { ...address, optional: true } });
  expect([admin, lines]).toEqual([undefined, [expect.stringMatching(/warn.*already in use.*--admin/)]]);
  await expect(start({ address })).rejects.toThrow(`admin port 127.0.0.1:${address.port}: address already in use`);
});

test("the token is in a file for this user alone, in no reply or log, and is gone at the end", async () => {
  const stateDir = tempDir();
  const { admin, port, token, lines } = await start({ stateDir });
  const path = join(stateDir, `admin-${port}.json`);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(JSON.parse(readFileSync(path, "utf8"))).toMatchObject({ version: 1, token });
  const replies = await Promise.all(["/", "/api/status", "/metrics"].map((route) => ask(port, route)));
  expect(JSON.stringify([replies, lines])).not.toContain(token);
  await admin.close();
  expect(existsSync(path)).toBe(false);
});

test("nothing changes without the right token", async () => {
  const { port, post, token, uplink } = await start();
  for (const authorization of ["", "Bearer ", `Bearer ${token.slice(1)}`, `Bearer ${"x".repeat(token.length)}`]) {
    expect((await post("/api/settings", { fec: "off" }, { authorization })).status).toBe(401);
  }
  expect((await ask(port, "/api/paths", { body: { name: "lte0", enabled: false } })).status).toBe(401);
  expect(uplink.status()).toMatchObject({ settings: DEFAULT_SETTINGS, links: [{}, { enabled: true }] });
});

test("settings, paths and emulated links change with it", async () => {
  const links = { list: () => [{ name: "wlan0", description: "", condition: "good" }], set: vi.fn() };
  const { post } = await start({ links });
  await post("/api/settings", { scheduler: "Min-RTT", fec: 8 });
  await post("/api/emulated-links", { name: "wlan0", condition: "cut" });
  const report = JSON.parse((await post("/api/paths", { name: "lte0", enabled: false })).body);
  expect(report).toMatchObject({ settings: { scheduler: "min-rtt", fec: "8" }, paths: [{}, { enabled: false }] });
  expect(links.set).toHaveBeenCalledWith("wlan0", "cut");
});

test.each([
  ["/api/settings", { fec: "off", scheduler: "best" }, 400, /no scheduler named "best".*s-edpf/],
  ["/api/settings", { speed: "high" }, 400, /scheduler, fec, congestion/],
  ["/api/settings", "fec=off", 400, /JSON object/],
  ["/api/settings", " ".repeat(5000), 413, /4096 bytes/],
  ["/api/paths", { name: "eth9", enabled: false }, 400, /wlan0, lte0/],
  ["/api/paths", { name: "lte0", enabled: "no" }, 400, /true or false/],
  ["/api/paths", { name: "lte0", rol: "backup" }, 400, /"role", "limit" or "quota"/],
  ["/api/paths", { name: "lte0", enabled: false, role: "spare" }, 400, /normal, overflow, backup/],
  ["/api/paths", { name: "lte0", role: "backup", limit: 5 }, 400, /limit: "5" is not a rate/],
  ["/api/history?seconds=3601", undefined, 400, /seconds: .* from 1 to 3600/],
  ["/api/emulated-links", { name: "lte0", condition: "cut" }, 404, /plait demo/],
  ["/api/status", {}, 405, /GET/],
  ["/dashboard/page/../../admin/token.js", {}, 404, /no such page/],
])("a bad request to %s names its fault, and changes nothing (%#)", async (route, body, status, fault) => {
  const { post, uplink } = await start();
  expect(await post(route, body)).toMatchObject({ status, body: expect.stringMatching(fault) });
  expect(uplink.status()).toEqual(uplinkStatus());
});

test("no JSON body is taken for a fault of the server's", async () => {
  const { post } = await start();
  const keys = fc.constantFrom(
    "scheduler",
    "fec",
    "congestion",
    "name",
    "enabled",
    "role",
    "limit",
    "quota",
    "__proto__",
  );
  const fields = fc.dictionary(keys, fc.jsonValue({ maxDepth: 1 }));
  const ofPath = fields.map((others) => ({ ...others, name: "lte0" }));
  const bodies = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fields, ofPath);
  const routes = fc.constantFrom("/api/settings", "/api/paths");
  const isClean = async (route, body) => (await post(route, JSON.stringify(body))).status < 500;
  await fuzz(fc.asyncProperty(routes, bodies, isClean), 60);
});

test("a request with another site's Host or Origin is refused, token or not", async () => {
  const { port, post } = await start();
  const foreign = [
    { host: `other.example:${port}` },
    { host: "127.0.0.1.other.example" },
    { host: "localhost@other.example" },
    { origin: "http://other.example" },
    { origin: `http://127.0.0.1:${port + 1}` },
    { origin: "null" },
  ];
  for (const headers of foreign) {
    for (const route of ["/", "/metrics", "/api/status", "/proxy.pac"]) {
      expect((await ask(port, route, { headers })).status).toBe(403);
    }
    expect((await post("/api/settings", { fec: "off" }, headers)).status).toBe(403);
  }
  for (const host of [`localhost:${port}`, `[::1]:${port}`, "127.0.0.1:8000"]) {
    expect((await post("/api/settings", {}, { host, origin: `http://${host}` })).status).toBe(200);
  }
});

test("the PAC file sends the internet through plait, and what is nearby direct", async () => {
  const { port } = await start({ socks: { host: "0.0.0.0", port: 1080 } });
  const { body } = await ask(port, "/proxy.pac", { headers: { host: `localhost:${port}` } });
  const choose = (host) => runInNewContext(`${body}; FindProxyForURL("", host)`, { host });
  for (const host of ["example.org", "10.example.org", "172.32.0.1", "2001:db8::1", "fd.example", "local.example"]) {
    expect(choose(host), host).toBe("PROXY localhost:1080; SOCKS5 localhost:1080");
  }
  for (const host of [
    "localhost",
    "nas",
    "printer.local",
    "192.168.1.1",
    "172.20.0.1",
    "127.0.0.1",
    "::1",
    "[fd00::1]",
  ]) {
    expect(choose(host), host).toBe("DIRECT");
  }
});

test("the status keeps the last 50 changes of state", async () => {
  const { port, uplink } = await start();
  for (let i = 0; i < 40; i++) {
    for (const reason of ["silent", "silent", undefined]) uplink.emit({ name: "wlan0", reason, detail: "" });
  }
  const { events } = JSON.parse((await ask(port, "/api/status")).body);
  expect(events).toHaveLength(50);
  expect(events.slice(-2)).toMatchObject([
    { state: "silent", previousState: "active" },
    { state: "active", previousState: "silent" },
  ]);
});

test("rates and shares come from two reports, and are zero across a restart", () => {
  const report = (uptimeMs, ...bytes) => ({
    uptimeMs,
    paths: bytes.map((receivedBytes, i) => ({ name: `p${i}`, receivedBytes, sentBytes: 0 })),
  });
  const rates = (a, b) => withRates(a, b).paths.map((path) => [path.receiveBytesPerSecond, path.share]);
  expect(rates(report(1000, 0, 100), report(1500, 300, 200, 999))).toEqual([
    [600, 0.75],
    [200, 0.25],
    [0, 0],
  ]);
  expect(rates(report(9000, 500), report(100, 20))).toEqual([[0, 0]]);
});

test("paths keep their places as links come and go", () => {
  const report = (...names) => ({ uptimeMs: 0, paths: names.map((name) => ({ name })) });
  const { paths } = withRates(report("wlan0", "gone", "usb0"), report("eth0", "usb0", "wlan0"));
  expect(paths.map(({ name }) => name)).toEqual(["wlan0", "usb0", "eth0"]);
});
