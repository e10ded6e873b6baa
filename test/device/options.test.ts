import { expect, test } from "vitest";
import { isLocalName } from "../../local-proxy/device/dns-capture.ts";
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
  ["--device --lan eth0 --path eth0", "cannot be both"],
  ["--device --kill-switch --when-down direct", "Choose one"],
])("plait local %s is refused", async (flags, message) => {
  const { status, stderr } = await startPlait(["local", ...flags.split(" ")]).exited;
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
});

test("local names are told from those that only look so", () => {
  const names = ["nas.local", "a.b.lan", "tv.home.arpa", "printer", "9.0.168.192.in-addr.arpa", "1.0.d.f.ip6.arpa"];
  const others = ["example.plan", "lan.example.com", "1.2.3.110.in-addr.arpa", "1.0.32.172.in-addr.arpa"];
  expect([...names, ...others].filter((name) => isLocalName({ name, type: 1 }))).toEqual(names);
  expect(isLocalName({ name: "com", type: 43 })).toBe(false);
});
