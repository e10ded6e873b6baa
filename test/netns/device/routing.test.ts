import { expect, test } from "vitest";
import { startPlait, until } from "../../support/processes.ts";
import { runDoctor, startServer } from "../proxies.ts";
import { asRoot, BANK, curl, DIRECT, Home, output, SITE, SITE_V6, TUNNELLED, udpEcho } from "./home.ts";

test.each([BANK, "bank.test"])(
  "--bypass %s sends only that directly, from the machine and from the LAN",
  async (rule) => {
    const home = await Home.build();
    await home.bond(["--lan", "lan0", "--kill-switch", "--bypass", rule]);
    for (const host of [home.guest, home.laptop]) {
      expect(await curl(host, "http://www.bank.test/")).toMatch(DIRECT);
      expect(await udpEcho(host, BANK)).toMatch(DIRECT);
      expect(await curl(host, "http://site.test/")).toMatch(TUNNELLED);
    }
  },
);

test("with --when-down direct the machine works with no server, says so, and returns to the tunnel", async () => {
  const home = await Home.build();
  const laptop = await home.startDevice(["--when-down", "direct"]);
  await laptop.waitFor(/NO TUNNEL/);
  expect(await curl(home.laptop, "http://site.test/")).toMatch(DIRECT);
  expect((await startPlait(["status"], { under: home.laptop.prefix }).exited).stdout).toContain("DIRECT");
  await startServer(home);
  await laptop.waitFor(/the tunnel is back/);
  expect(await curl(home.laptop, "http://site.test/")).toMatch(TUNNELLED);
});

test("if the server has no IPv6, connecting over IPv6 fails at once, and nothing leaks", async () => {
  const home = await Home.build();
  home.server.sh("ip -6 route delete default");
  home.laptop.sh("echo 1 >/proc/sys/net/ipv6/conf/all/forwarding");
  await home.bond(["--lan", "lan0"]);
  for (const host of [home.laptop, home.guest]) {
    expect(await curl(host, "http://site.test/")).toMatch(TUNNELLED);
    expect(await curl(host, `http://[${SITE_V6}]/`)).toMatch(/\(7\) Failed to connect/);
    expect(await udpEcho(host, SITE_V6)).toMatch(/EPERM|EACCES/);
  }
  expect(home.leaks).toEqual([]);
});

test("a bypassed name has IPv6 addresses only while a link could reach them", async () => {
  const home = await Home.build();
  await home.bond(["--bypass", "bank.test"]);
  await until(async () => TUNNELLED.test(await curl(home.laptop, `http://[${SITE_V6}]/`)));
  expect(await curl(home.laptop, "-6", "http://dual.bank.test/")).toBe("seen from 2001:db8:1::2");
  home.laptop.sh("ip address delete 2001:db8:1::2/64 dev wifi0");
  await until(async () => !(await output(home.laptop, "getent", "ahosts", "dual.bank.test")).includes(SITE_V6));
  expect(await curl(home.laptop, "http://dual.bank.test/")).toMatch(DIRECT);
});

test("while connections go direct, IPv6 is carried if a link has it, and refused at once if none has", async () => {
  const home = await Home.build();
  const laptop = await home.startDevice(["--when-down", "direct"]);
  const answers = (pattern: RegExp) => until(async () => pattern.test(await curl(home.laptop, `http://[${SITE_V6}]/`)));
  await answers(/^seen from 2001:db8:1::2/);
  home.laptop.sh("ip address delete 2001:db8:1::2/64 dev wifi0");
  await answers(/\(7\) Failed to connect/);
  const server = await startServer(home);
  await laptop.waitFor(/the tunnel is back/);
  await answers(TUNNELLED);
  await server.stop();
  await answers(/\(7\) Failed to connect/);
});

test("a machine with IPv6 turned off is bonded, and a container's published port goes on working", async () => {
  const home = await Home.build();
  const published = await home.guest.borrow("listen", 80, "10.9.0.2");
  published.unref().on("connection", (socket) => socket.resume().end("HTTP/1.0 200 OK\r\n\r\nthe container"));
  home.laptop.sh(`echo 1 | tee /proc/sys/net/ipv6/conf/all/disable_ipv6 /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv4/conf/wifi0/rp_filter
    nft 'add table ip nat; add chain ip nat in { type nat hook prerouting priority -100; }
      add chain ip nat out { type nat hook postrouting priority 100; }
      add rule ip nat in fib daddr type local tcp dport 8080 dnat to 10.9.0.2:80
      add rule ip nat out ip saddr 10.9.0.0/24 oifname != lan0 masquerade'`);
  await home.bond(["--lan", "lan0", "--kill-switch"]);
  expect(await curl(home.server, "http://10.1.0.2:8080/")).toBe("the container");
  expect(await curl(home.guest, "http://site.test/")).toMatch(TUNNELLED);
  expect(await udpEcho(home.guest, SITE)).toMatch(TUNNELLED);
});

test("doctor --device finds a default-deny firewall, Docker and an exit node, and its remedies work", async () => {
  const home = await Home.build();
  await startServer(home);
  const doctor = () => runDoctor(home, ["--device", "--lan", "lan0"], { under: asRoot(home.laptop) });
  expect(await doctor()).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("lan0 has IPv6, which this machine does not forward"),
  });

  home.laptop.sh(`echo 1 >/proc/sys/net/ipv6/conf/all/forwarding
    nft 'add table inet wall; add chain inet wall in { type filter hook input priority 0; policy drop; }
      add rule inet wall in ct state established accept; add rule inet wall in iifname lo accept
      add chain inet wall through { type filter hook forward priority 0; }; add rule inet wall through reject'
    ip link add docker0 type veth peer name tailscale0; ip address add 172.17.0.1/16 dev docker0
    ip link set docker0 up; ip link set tailscale0 up
    ip route add default dev tailscale0 table 52; ip rule add priority 5270 lookup 52`);
  const { stdout } = await doctor();
  expect(stdout).toMatch(/inet wall in denies by default, which blocks the LAN's TCP/);
  expect(stdout).toMatch(/inet wall through denies by default, which blocks the LAN's UDP/);
  expect(stdout).toMatch(/behind docker0 is not bonded\. Add --lan docker0/);
  expect(stdout).toMatch(/rule 5270 sends everything to tailscale0/);

  for (const [, remedy] of stdout.matchAll(/sudo (nft [^;\n]*)/g)) home.laptop.sh(remedy);
  home.laptop.sh("ip link delete docker0");
  await home.startDevice(["--lan", "lan0", "--kill-switch"]);
  await until(async () => TUNNELLED.test(await curl(home.guest, "http://site.test/")));
  expect(await output(home.guest, "ping", "-n", "-c1", "-w20", SITE)).toContain("1 received");
  expect((await doctor()).stdout).toMatch(/2 of 2 paths work.*Nothing here is in the way of --device/s);
});
