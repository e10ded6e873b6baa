import { expect, test } from "vitest";
import { deviceOf } from "../../cli/options/device.ts";
import { isLocalName } from "../../local-proxy/device/local-names.ts";
import { requireLinux } from "../../local-proxy/device/system/platform.ts";
import { startPlait } from "../support/processes.ts";

test("on other systems the flag says what to use", () => {
  expect(() => requireLinux("darwin")).toThrow(/only on Linux.*SOCKS port or PAC file/);
});

// No server is set, so none of these could start.
test.runIf(process.platform === "linux").each([
  ["--lan eth0", "--lan needs --device"],
  ["--kill-switch", "--kill-switch needs --device"],
  ['--lan eth0"}', "is not the name of a network interface"],
])("plait local %s is refused", async (flags, message) => {
  const { status, stderr } = await startPlait(["local", ...flags.split(" ")]).exited;
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
});

// Not through the command: under sudo it finds the user's server, so a broken check would take over this machine.
test.runIf(process.platform === "linux").each([
  [{ lan: ["eth0"], path: [{ name: "eth0" }] }, "cannot be both"],
  [{ killSwitch: true, whenDown: "direct" }, "Choose one"],
])("--device with %j is refused", (options, message) => {
  const plain = { device: true, lan: [], killSwitch: false, path: [], whenDown: "block" };
  expect(() => deviceOf({ ...plain, ...options })).toThrow(message);
});

test("local names are told from those that only look so", () => {
  const names = ["nas.local", "a.b.lan", "tv.home.arpa", "printer", "9.0.168.192.in-addr.arpa", "1.0.d.f.ip6.arpa"];
  const others = ["example.plan", "lan.example.com", "1.2.3.110.in-addr.arpa", "1.0.32.172.in-addr.arpa"];
  expect([...names, ...others].filter((name) => isLocalName({ name, type: 1 }))).toEqual(names);
  expect(isLocalName({ name: "com", type: 43 })).toBe(false);
});
