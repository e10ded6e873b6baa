import { expect, test } from "vitest";
import { ServerName } from "../../local-proxy/uplink/dns/server-name.ts";
import { planLinks } from "../../local-proxy/uplink/links/interfaces.ts";
import { legsOf } from "../../local-proxy/uplink/links/legs.ts";
import { LinkTable } from "../../local-proxy/uplink/links/link-table.ts";
import { obstacleOf } from "../../local-proxy/uplink/report/explanations.ts";

// Nothing here opens a socket.
const V4 = { host: "198.51.100.7", port: 7443 };
const V6 = { host: "2001:db8:ff::7", port: 7443 };
const LOOPBACK = { host: "127.0.0.1", port: 7443 };

function listing(addresses: Record<string, string>) {
  return Object.fromEntries(
    Object.entries(addresses).map(([name, list]) => [name, list.split(" ").map((address) => ({ address }))]),
  );
}

const LAPTOP = listing({ lo: "127.0.0.1 ::1", wlan0: "10.1.0.2 fe80::1", wwan0: "fd00::2 2001:db8:2::2" });

function ways(names: string[], interfaces, servers, options = {}) {
  const plans = planLinks(
    names.map((name) => ({ name })),
    interfaces,
    servers,
    options,
  );
  return plans.flatMap((plan) =>
    legsOf(plan, servers).map(
      ({ source, target }) => `${plan.spec.name}: ${source.host}%${source.device ?? ""} ${target.host}`,
    ),
  );
}

test("real links are found whatever they are called, and bridges and VPNs are left out by name", () => {
  const real = [
    "wlp3s0",
    "enx0c5b8f279a64",
    "rmnet_data0",
    "v4-rmnet_data0",
    "ccmni1",
    "ppp0",
    "br0",
    "br-wan",
    "en0",
    "Wi-Fi",
  ];
  const virtual = [
    "docker0",
    "br-1a2b3c4d5e6f",
    "OpenVPN Wintun",
    "OpenVPN TAP-Windows6",
    "OpenVPN Data Channel Offload",
    "feth4089",
    "virbr0",
    "veth12ab34c",
    "tun0",
    "wg0",
    "tailscale0",
    "utun3",
    "vEthernet (WSL)",
  ];
  const found = (name) => planLinks([], listing({ [name]: "10.1.0.2" }), [V4]).length > 0;
  expect([...real, ...virtual].filter(found)).toEqual(real);
});

test("an interface with only a link-local address, and a second label of one, are not links", () => {
  const interfaces = listing({ eth0: "10.1.0.2", "eth0:1": "10.1.0.3", eth1: "169.254.3.4 fe80::2" });
  expect(ways([], interfaces, [V4])).toEqual(["eth0: 10.1.0.2%eth0 198.51.100.7"]);
});

test("each link takes the server's address of its own family, and a global source before a private one", () => {
  expect(ways([], LAPTOP, [V4, V6])).toEqual([
    "wlan0: 10.1.0.2%wlan0 198.51.100.7",
    "wwan0: 2001:db8:2::2%wwan0 2001:db8:ff::7",
    "wwan0: fd00::2%wwan0 2001:db8:ff::7",
  ]);
});

test("a loopback server is reached over loopback, unpinned, whichever links are named", () => {
  expect(ways([], LAPTOP, [LOOPBACK])).toEqual(["lo: 127.0.0.1% 127.0.0.1"]);
  expect(ways(["wlan0", "127.0.0.2"], LAPTOP, [LOOPBACK])).toEqual([
    "wlan0: 0.0.0.0% 127.0.0.1",
    "127.0.0.2: 127.0.0.2% 127.0.0.1",
  ]);
});

test("a VPN is used when it is named, and an address is pinned to its interface however it is spelt", () => {
  expect(ways(["wg0"], listing({ wg0: "10.9.0.2" }), [V4])).toEqual(["wg0: 10.9.0.2%wg0 198.51.100.7"]);
  expect(ways(["2001:DB8:2:0::2"], LAPTOP, [V6])).toEqual(["2001:DB8:2:0::2: 2001:db8:2::2%wwan0 2001:db8:ff::7"]);
});

test("where interfaces cannot be listed, a name is pinned with no address, and no name leaves the default route", () => {
  expect(ways(["wlan0"], undefined, [V4])).toEqual(["wlan0: 0.0.0.0%wlan0 198.51.100.7"]);
  expect(ways([], undefined, [V4])).toEqual(["default: 0.0.0.0% 198.51.100.7"]);
});

test.each([
  ["wlan0", ["wwan0"]],
  ["W?AN*", []],
  ["*l*0", ["wwan0"]],
  ["wlan", ["wlan0", "wwan0"]],
  ["wlan.", ["wlan0", "wwan0"]],
])("excluding %s leaves %j, and never a link that is named", (pattern, left) => {
  const names = (specs) => planLinks(specs, LAPTOP, [V4], { excluded: [pattern] }).map(({ spec }) => spec.name);
  expect([names([]), names([{ name: "wlan0" }])]).toEqual([left, ["wlan0"]]);
});

test("under 464XLAT either name gives both families, also where interfaces cannot be listed, unless both are named", () => {
  const phone = listing({ ccmni0: "2001:db8:2::2", "v4-ccmni0": "192.0.0.4" });
  const routes = (...devices) => ({ sourceTowards: (device) => (devices.includes(device) ? "an address" : undefined) });
  const devices = (...args) => ways(...args).map((way) => /%(\S*)/.exec(way)[1]);
  for (const names of [[], ["ccmni0"], ["v4-ccmni0"], ["v4-ccmni0", "ccmni0"]]) {
    expect(devices(names, phone, [V4, V6])).toEqual(["v4-ccmni0", "ccmni0"]);
  }
  expect(devices(["ccmni0"], undefined, [V4], routes("ccmni0", "v4-ccmni0"))[0]).toBe("v4-ccmni0");
  expect(devices(["ccmni0"], undefined, [V4], routes("ccmni0"))).toEqual(["ccmni0"]);
});

test("a link that cannot send has a typed reason", () => {
  const reasons = (names: string[], interfaces) => {
    const table = new LinkTable(
      names.map((name) => ({ name })),
      () => interfaces,
    );
    table.refresh([V4]);
    return table.links.map((link) => obstacleOf(link, [new ServerName(V4)])?.reason);
  };
  expect(reasons(["wlan0", "wwan0", "usb0", "10.7.0.2"], LAPTOP)).toEqual([
    undefined,
    "wrong-family",
    "interface-down",
    "interface-down",
  ]);
  const nine = listing(Object.fromEntries(Array.from("012345678", (n) => [`eth${n}`, `10.${n}.0.2`])));
  expect(reasons([], nine)).toEqual([...Array(8).fill(undefined), "too-many-links"]);
});

test("a link that was found stays in view when it goes, but a stream of new names does not pile up", () => {
  let interfaces = {};
  const table = new LinkTable([], () => interfaces);
  for (let n = 0; n < 100; n++) {
    interfaces = listing({ [`usb${n}`]: "10.3.0.2" });
    table.refresh([V4]);
    table.links[0].settled.sentBytes++;
  }
  expect(table.links.map(({ name }) => name)).toEqual(Array.from({ length: 9 }, (_, age) => `usb${99 - age}`));
  expect(table.refresh([V4])).toEqual({ changed: [], remade: [], removed: [] });
});
