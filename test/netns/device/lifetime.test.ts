import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { atEnd, startPlait, tempDir, until } from "../../support/processes.ts";
import { startServer } from "../proxies.ts";
import { asRoot, curl, DIRECT, Home, output, SITE, SITE_V6, start, startSshd, TUNNELLED, udpEcho } from "./home.ts";

const URL = `http://${SITE}/`;
const plait = (home: Home, ...args: string[]) => startPlait(args, { under: asRoot(home.laptop) });

describe("without the kill switch", () => {
  test.each(["SIGTERM", "SIGKILL"] as const)("after %s the machine is online, and as it was found", async (signal) => {
    const home = await Home.build();
    home.laptop.sh("nft add table ip filter; ip rule add priority 5270 lookup 52");
    const before = await home.settledNetwork();
    const { laptop } = await home.bond(["--lan", "lan0"]);
    expect(await curl(home.laptop, URL)).toMatch(TUNNELLED);
    expect(
      home.laptop
        .sh("ip -details rule")
        .match(/^744\d:.*/gm)
        .filter((rule) => !rule.includes("proto kernel")),
    ).toEqual([]);
    const downloads = [home.laptop, home.guest].map((host) =>
      start(host, "curl", "-sSv", "--no-buffer", `${URL}stall`),
    );
    for (const download of downloads) await download.waitFor(/200 OK/);
    await laptop.stop(signal);
    for (const download of downloads) await download.waitFor(/reset by peer/);
    expect(home.network).toBe(before);
    expect(await curl(home.laptop, "http://site.test/")).toMatch(DIRECT);
  });

  test("if even the janitor is killed, what is left does no harm, and the next run takes over", async () => {
    const home = await Home.build();
    const before = await home.settledNetwork();
    const { laptop } = await home.bond();
    const { pid } = laptop.child;
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" ");
    for (const child of children) process.kill(Number(child), "SIGKILL");
    await laptop.stop("SIGKILL");
    expect(home.network).not.toBe(before);
    expect(await curl(home.laptop, "http://site.test/")).toMatch(DIRECT);
    const next = await home.startDevice();
    expect(await curl(home.laptop, URL)).toMatch(TUNNELLED);
    await next.stop();
    expect(home.network).toBe(before);
  });
});

test("the kill switch holds after kill -9 and after a stop, until plait device off", async () => {
  const home = await Home.build();
  home.laptop.sh("echo 1 >/proc/sys/net/ipv4/ip_forward");
  const before = await home.settledNetwork();
  const { laptop } = await home.bond(["--kill-switch", "--lan", "lan0"]);
  for (const host of [home.laptop, home.guest]) {
    expect(await curl(host, "http://site.test/")).toMatch(TUNNELLED);
    expect(await udpEcho(host, SITE)).toMatch(TUNNELLED);
  }
  expect(await curl(home.laptop, "--interface", "lte0", URL)).toContain("Failed to connect");
  expect((await plait(home, "device", "off").exited).stderr).toContain("Stop it first");

  await laptop.stop("SIGKILL");
  for (const host of [home.laptop, home.guest]) expect(await curl(host, URL)).toContain("Failed to connect");
  expect(await curl(home.laptop, `http://[${SITE_V6}]/`)).toContain("Failed to connect");
  expect(await curl(home.laptop, "http://site.test/")).toContain("Could not resolve");
  expect(await udpEcho(home.laptop, SITE)).toContain("EPERM");
  expect(home.leaks).toEqual([]);
  for (const router of ["10.1.0.1", "2001:db8:1::1"]) {
    expect(await output(home.laptop, "ping", "-n", "-c1", "-w20", router)).toContain("1 received");
  }

  const next = await home.startDevice();
  expect(await curl(home.laptop, URL)).toMatch(TUNNELLED);
  expect((await next.stop()).stderr).toContain("the kill switch keeps this machine offline");
  expect(await curl(home.laptop, URL)).toContain("Failed to connect");
  expect((await plait(home, "device", "off").exited).stdout).toContain("lifted");
  expect(home.network).toBe(before);
  expect(await curl(home.laptop, URL)).toMatch(DIRECT);
});

test("under strict rp_filter and the kill switch, connections from afar outlast the start, and new ones come in", async () => {
  const home = await Home.build();
  home.laptop.sh("echo 1 >/proc/sys/net/ipv4/conf/wifi0/rp_filter");
  const ssh = await startSshd(home.laptop, "10.1.0.2", tempDir());
  const listener = await home.laptop.borrow("listen", 2000, "10.1.0.2");
  const [visitor, [login]] = await Promise.all([
    home.server.borrow("connect", 2000, "10.1.0.2"),
    once(listener, "connection"),
  ]);
  atEnd(() => [listener.close(), visitor.destroy(), login.destroy()]);
  let heard = "";
  visitor.on("data", (text) => (heard += text));

  const far = await home.server.borrow("listen", 2000, SITE);
  const [outgoing, [target]] = await Promise.all([home.laptop.borrow("connect", 2000, SITE), once(far, "connection")]);
  atEnd(() => [far.close(), outgoing.destroy(), target.destroy()]);

  await home.bond(["--kill-switch"]);
  // One that the laptop made is cut, though the far end speaks first.
  target.on("error", () => {}).write("hello");
  outgoing.on("data", () => outgoing.write("leak"));
  await once(outgoing, "error");
  // As when plait logs to the terminal: the laptop is the first to speak.
  login.on("error", (error) => (heard = error.code)).write("still here");
  expect(await until(() => heard)).toBe("still here");
  expect(await output(home.server, ...ssh, "10.1.0.2")).toMatch(/^seen from 198\.51\.100\./);
});

test("the server is found by name, and names resolve when WiFi and its resolver have gone and another link has come", async () => {
  const home = await Home.build();
  const laptop = await home.startDevice(["--remote", "vps.test", "--kill-switch"]);
  await startServer(home);
  await laptop.reaches("wifi0");
  home.laptop.sh("ip link delete wifi0; ip link delete lte0");
  home.plug("usb0");
  await laptop.reaches("usb0");
  expect(await curl(home.laptop, "http://site.test/")).toMatch(TUNNELLED);
  expect(home.asked.server).not.toContain("vps.test");
});

test("when another program empties the firewall, plait puts its table back", async () => {
  const home = await Home.build();
  const { laptop } = await home.bond(["--kill-switch", "--lan", "lan0"]);
  expect(laptop.log()).not.toContain("puts it back");
  // A router may send nothing of its own, so no packet can be the cue.
  for (const command of ["flush ruleset", "flush table inet plait"]) {
    home.laptop.sh(`nft ${command}`);
    await until(() => home.laptop.sh("nft list ruleset").includes("goto kill_switch"));
    for (const host of [home.guest, home.laptop]) expect(await curl(host, URL)).toMatch(TUNNELLED);
  }
  expect(laptop.log()).toContain("puts it back");
  home.laptop.sh("ip link delete tun-plait");
  await laptop.waitFor(/tun-plait has been deleted/);
  expect(await curl(home.laptop, URL)).toContain("Failed to connect");
  const { stdout } = await startPlait(["status"], { under: home.laptop.prefix }).exited;
  expect(stdout).toMatch(/NOT bonding this machine.*tun-plait/);
});

test("behind a captive portal, one proxy port leads out by that link, and the kill switch holds for the rest", async () => {
  const home = await Home.build();
  home.drop("wifi0", "th dport 7443");
  await home.startDevice(["--kill-switch"]);
  const [, proxy] = await plait(home, "device", "login", "wifi0").waitFor(/--proxy-server=(\S+)/);
  expect(await curl(home.laptop, "--proxy", proxy, "http://site.test/")).toBe("seen from 203.0.113.1");
  expect(home.asked.wifi).toContain("site.test");
  // Most portals have a private address.
  home.router.sh("ip address add 172.31.0.1/32 dev lo");
  const portal = await home.router.borrow("listen", 80, "172.31.0.1");
  portal.unref().on("connection", (socket) => socket.resume().end("HTTP/1.0 200 OK\r\n\r\nlog in"));
  expect(await curl(home.laptop, "--proxy", proxy, "http://172.31.0.1/")).toBe("log in");
  expect(await curl(home.laptop, "--interface", "wifi0", URL)).toContain("Failed to connect");
});

test("what is missing is named in one line, and nothing is changed", async () => {
  const home = await Home.build();
  const before = await home.settledNetwork();
  const failure = async (under: string[], ...args: string[]) => {
    const command = ["local", "--device", "--remote", SITE, ...args];
    const { stderr, status } = await startPlait(command, { under, env: { PLAIT_KEY: "ab".repeat(32) } }).exited;
    expect(status).toBe(1);
    return stderr;
  };
  const root = asRoot(home.laptop);
  expect(await failure(home.laptop.prefix)).toMatch(/^plait: .*CAP_NET_ADMIN.*sudo\n$/);
  expect(await failure([...root, "env", `PATH=${tempDir()}`])).toMatch(/^plait: .*Install nftables\n$/);
  expect(await failure(root, "--lan", "eth9")).toMatch(/^plait: --lan eth9: there is no such interface.*\n$/);
  expect(await failure(root, "--kill-switch", "--socks", "10.9.0.7:1", "--open-proxy")).toMatch(
    /^plait: cannot listen.*\n$/,
  );
  expect(home.network).toBe(before);

  await home.bond();
  expect(await failure(root, "--socks", "0")).toMatch(/^plait: tun-plait is in use.*\n$/);
  expect(await curl(home.laptop, URL)).toMatch(TUNNELLED);
});

test("a start that fails at its last step leaves no kill switch, unless an earlier run left one", async () => {
  const home = await Home.build();
  const before = await home.settledNetwork();
  const tools = tempDir();
  const refusesRules = `#!/bin/sh
    input=$(cat); case $input in *"rule add"*) echo no rules here >&2; exit 1; esac
    echo "$input" | PATH=\${PATH#*:} ip "$@"`;
  writeFileSync(`${tools}/ip`, refusesRules, { mode: 0o755 });
  const under = [...asRoot(home.laptop), "env", `PATH=${tools}:${process.env.PATH}`];
  const command = ["local", "--device", "--kill-switch", "--remote", SITE];
  const fail = () => startPlait(command, { under, env: { PLAIT_KEY: "ab".repeat(32) } }).exited;
  expect(await fail()).toMatchObject({ status: 1, stderr: expect.stringContaining("ip failed: no rules here") });
  expect(home.network).toBe(before);

  await (await home.startDevice(["--kill-switch"])).stop();
  await fail();
  expect(await curl(home.laptop, URL)).toContain("Failed to connect");
});
