import { describe, expect, test } from "vitest";
import { Lab, SERVER, SERVER_V6 } from "./lab.ts";
import { runDoctor, startProxies, startServer } from "./proxies.ts";

const MODEM = "rmnet_data0";

/**
 * A phone with WiFi up, under the rules that Android's netd then makes. Mobile data has its own table, which only a
 * socket with the mark of a system app may use. The proxy has no capabilities, so like an app it cannot set one.
 */
function phone(modem: "raw IP" | "ARP") {
  const lab = new Lab([]);
  lab.plug("wifi0", 6);
  lab.join("wifi0");
  lab.plug("lte0", 6);
  lab.laptop.sh(`ip link set lte0 down; ip link set lte0 name ${MODEM}`);
  if (modem === "raw IP") {
    // Without ARP a frame is sent to the sender's own address.
    lab.laptop.sh(`ip link set ${MODEM} arp off address 02:00:00:00:00:02`);
    lab.router.sh("ip link set lte0 arp off address 02:00:00:00:00:02");
  } else lab.router.sh("echo 1 > /proc/sys/net/ipv4/conf/lte0/arp_ignore");
  lab.laptop.sh(`ip link set ${MODEM} up
    ip address add 10.2.0.2/24 dev ${MODEM}; ip address add 2001:db8:2::2/64 dev ${MODEM}
    ip route add default via 10.1.0.1 dev wifi0 table 1021; ip route add default via 2001:db8:1::1 dev wifi0 table 1021
    ip route add default via 10.2.0.1 dev ${MODEM} table 1010; ip route add default via 2001:db8:2::1 dev ${MODEM} table 1010
    for family in -4 -6; do
      ip $family rule add priority 17000 oif ${MODEM} fwmark 0x40000/0x40000 lookup 1010
      ip $family rule add priority 17000 oif wifi0 lookup 1021
      ip $family rule add priority 31000 fwmark 0/0xffff iif lo lookup 1021
      ip $family rule add priority 32000 unreachable
    done`);
  return lab;
}

describe.concurrent("Android's rules for mobile data", () => {
  test("let it be bonded over IPv4 with a server that has both families, and doctor says why not over IPv6", async () => {
    const lab = phone("raw IP");
    lab.publish("vps.test", [SERVER, SERVER_V6]);
    // So the handshake passes over IPv6, which mobile data would otherwise copy.
    lab.drop("wifi0", "meta nfproto ipv4");
    const { laptop, stream } = await startProxies(lab, ["--remote", "vps.test", "--scheduler", "round-robin"]);
    await laptop.reaches(MODEM, "active", "udp");
    await stream.echo(1_000_000);
    expect(Math.min(lab.bytesOn("wifi0"), lab.bytesOn(MODEM))).toBeGreaterThan(200_000);
    expect(laptop.log()).not.toContain("no route");
    const { stdout } = await runDoctor(lab, ["--remote", "vps.test"]);
    expect(stdout).toMatch(/^! rmnet_data0: Android .* background network .* only over IPv4, so plait uses that/m);
  });

  test.each([
    ["raw IP", `[${SERVER_V6}]`, /Give the server an IPv4 address/],
    ["ARP", SERVER, /cannot use if the modem needs a gateway/],
  ])("keep a modem with %s from %s, and doctor names the case", async (modem, remote, finding) => {
    const lab = phone(modem);
    await startServer(lab);
    const { stdout } = await runDoctor(lab, ["--remote", remote]);
    expect(stdout).toMatch(finding);
    expect(stdout).toContain("1 of 2 paths works");
  });
});

describe.concurrent("a link's addresses", () => {
  test.each([
    [[], MODEM],
    [["--path", MODEM], MODEM],
    [["--path", `v4-${MODEM}`], `v4-${MODEM}`],
  ])("under 464XLAT, %j gives one link that reaches an IPv4 server", async (args, name) => {
    const lab = new Lab(["lte0"]);
    lab.plug("usb0", 6);
    lab.laptop.sh(`ip link set lte0 name v4-${MODEM}; ip link set usb0 name ${MODEM}`);
    const { laptop } = await startProxies(lab, args);
    await laptop.reaches(name);
    expect(await laptop.path(name === MODEM ? `v4-${MODEM}` : MODEM)).toBeUndefined();
  });

  test("of many in IPv6, the one that the kernel would use is used, and no deprecated one", async () => {
    const lab = new Lab([]);
    lab.plug("wifi0", 6);
    for (const n of [3, 4, 5, 6, 7]) lab.laptop.sh(`ip address add 2001:db8:9::${n}/64 dev wifi0 preferred_lft 0`);
    await startProxies(lab, ["--remote", `[${SERVER_V6}]`]);
    expect(lab.laptop.sh("ss -Huan")).toContain("[2001:db8:1::2]");
  });

  test("OpenWrt's bridge is a link, and an interface that is excluded is not", async () => {
    const lab = new Lab();
    lab.laptop.sh("ip link set wifi0 name br-wan");
    const { laptop } = await startProxies(lab, ["--exclude-path", "lte*"]);
    await laptop.reaches("br-wan");
    expect(await laptop.path("lte0")).toBeUndefined();
  });
});
