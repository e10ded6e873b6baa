import { writeFileSync } from "node:fs";
import { endianness } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { findingsOf } from "../../local-proxy/doctor/findings.ts";
import { isUnspared, meteredInterfaces } from "../../local-proxy/doctor/metered.ts";
import { Link } from "../../local-proxy/uplink/links/link.ts";
import { devicesTowards } from "../../local-proxy/uplink/links/routing.ts";
import { newKeyFile, startPlait, startRemote, tempDir } from "../support/processes.ts";

const works = (observed: string) => ({ outcome: "works", rttMs: 20, mtuBytes: 1500, observed });
const NO_REPLY = { outcome: "no-reply" };
const WIFI = {
  name: "wlan0",
  device: "wlan0",
  pinning: "interface",
  udp: works("203.0.113.1"),
  tcp: works("203.0.113.1"),
};
const LTE = {
  name: "lte0",
  device: "lte0",
  pinning: "interface",
  udp: works("203.0.113.2"),
  tcp: works("203.0.113.2"),
};
const STRICT = { hasRoute: true, preferred: "wlan0", strictFilter: true };

function findings(lte: object, platform = "linux") {
  const endpoint = { host: "vps.test", port: 7443 };
  return findingsOf({ endpoint, links: [WIFI, { ...LTE, ...lte }] }, platform, false).join("\n");
}

test("two good links give no finding, even under a strict filter that routing rules satisfy", () => {
  expect(findings({ routing: STRICT })).toBe("");
});

test.each([
  [{ udp: NO_REPLY }, /lte0: UDP gets no answer.* This network blocks it/],
  [{ tcp: NO_REPLY }, /no fallback.* Open TCP 7443/],
  [{ udp: NO_REPLY, tcp: NO_REPLY }, /answers on another link.* portal/],
  [{ udp: NO_REPLY, tcp: NO_REPLY, routing: STRICT }, /strict rp_filter.* net\/ipv4\/conf\/lte0\/rp_filter=2/],
  [{ udp: works("203.0.113.1") }, /wlan0 and lte0 share the public address 203.0.113.1/],
  [{ udp: { outcome: "refused", refusal: "version", observed: "" } }, /same release/],
  [{ udp: { outcome: "no-data", target: { host: "a.test", port: 7444 }, observed: "" } }, /Open UDP 7444/],
  [{ pinRefusal: "koffi did not load" }, /optional dependencies/],
])("%j gets its own finding and remedy", (lte, finding) => {
  expect(findings(lte)).toMatch(finding);
});

test("on Android, a refused pin and silent mobile data are put down to Android", () => {
  expect(findings({ pinRefusal: "operation not permitted" }, "android")).toMatch(/cannot be pinned.*unrooted app/);
  expect(findings({ udp: NO_REPLY, tcp: NO_REPLY }, "android")).toMatch(/Mobile data always active/);
});

/** Makes a shell script the only `nmcli`, or leaves none. */
function mockNmcli(script?: string) {
  const folder = tempDir();
  if (script) writeFileSync(join(folder, "nmcli"), `#!/bin/sh\n${script}`, { mode: 0o755 });
  vi.stubEnv("PATH", folder);
  onTestFinished(() => vi.unstubAllEnvs());
}

test("NetworkManager is asked in English which interfaces are metered, and its guesses count", async () => {
  const devices = { wlan0: "no (guessed)", wwan0: "yes (guessed)", "": "yes", usb0: "yes", lo: "unknown" };
  const blocks = Object.entries(devices).map(([name, is]) => `GENERAL.IP-IFACE:${name}\nGENERAL.METERED:${is}\n`);
  mockNmcli(`[ "$LC_ALL" = C ] && echo '${blocks.join("\n")}'`);
  expect(await meteredInterfaces()).toEqual(["wwan0", "usb0"]);
});

test.each([undefined, "echo 'Error: NetworkManager is not running.' >&2; exit 8"])(
  "nothing is metered where nmcli is %s",
  async (script) => {
    mockNmcli(script);
    expect(await meteredInterfaces()).toEqual([]);
  },
);

test("overflow is suggested for a metered link beside a free one, unless it has a role or a quota", () => {
  const sources = [{ host: "10.2.0.2", device: "lte0" }];
  const link = (options) => new Link({ spec: { name: "10.2.0.2", ...options }, named: true, sources });
  const specs = [{}, { backup: true }, { overflow: true }, { quota: { bytes: 1e9, period: "month" } }];
  expect(specs.map((spec) => isUnspared(link(spec), ["lte0"]))).toEqual([true, false, false, false]);
  expect(isUnspared(link({}), ["usb0"])).toBe(false);
  expect(findings({ unspared: true })).toMatch(/^lte0: NetworkManager.* --path wlan0 --path lte0,overflow$/);
  expect(findingsOf({ endpoint: { port: 7443 }, links: [{ ...LTE, unspared: true }] }, "linux", false)).toEqual([]);
});

test("routes are ranked by prefix and then by metric, as the kernel does", () => {
  const hex = (address: string) => {
    const bytes = Buffer.from(address.split(".").map(Number));
    return (endianness() === "LE" ? bytes.reverse() : bytes).toString("hex").toUpperCase();
  };
  const row = (device, network, mask, metric) =>
    [device, hex(network), 0, 1, 0, 0, metric, hex(mask), 0, 0, 0].join("\t");
  const table = [
    "Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT",
    row("lte0", "0.0.0.0", "0.0.0.0", 700),
    row("wlan0", "0.0.0.0", "0.0.0.0", 600),
    row("usb0", "10.3.0.0", "255.255.255.0", 0),
    row("tun0", "128.0.0.0", "128.0.0.0", 900),
  ].join("\n");
  expect(devicesTowards("198.51.100.7", table)).toEqual(["tun0", "wlan0", "lte0"]);
});

test("the command exits with 0 when a path works, and with 1 and a hint when the key is wrong", async () => {
  const remote = await startRemote();
  const doctor = (keyFile: string) =>
    startPlait(["doctor", "--remote", `127.0.0.1:${remote.port}`, "--key-file", keyFile, "--fec", "off"]).exited;
  const [right, wrong] = await Promise.all([doctor(remote.keyFile), doctor(newKeyFile())]);
  expect(right.stdout).toMatch(/^lo +loopback +yes +yes +127\.0\.0\.1 +[\d.]+ m?s +1500$/m);
  expect(wrong.stdout).toMatch(/is the key the same\?\n\nNo path works/);
  expect([right.status, wrong.status]).toEqual([0, 1]);
});
