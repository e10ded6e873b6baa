import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { until } from "../support/processes.ts";
import { Lab } from "./lab.ts";
import { openConversation, preloading, startLaptop, startProxies, startServer } from "./proxies.ts";

const UDP = "meta l4proto udp";
const KEEPALIVE_MS = 25_000;

function countOf(lab: Lab, name: string) {
  return Number(/packets (\d+)/.exec(lab.router.sh(`nft list counter inet lab ${name}`))[1]);
}

function count(lab: Lab, name: string, chain: string, match: string) {
  lab.router.sh(`nft 'add counter inet lab ${name}; insert rule inet lab ${chain} ${match} counter name ${name}'`);
}

/** Writes without end, for as long as `action` takes. */
async function flooding(from, to, action) {
  const chunk = Buffer.alloc(1 << 16);
  const fill = () => from.write(chunk) && setImmediate(fill);
  to.resume();
  from.on("drain", fill);
  fill();
  return action().finally(() => from.destroy());
}

describe.concurrent("a network that cuts UDP flows", () => {
  async function cutFlow(lab: Lab) {
    const port = await until(() => /^\S+\s+\d+\s+\d+\s+\S+:(\d+)\s+\S+\s*$/.exec(lab.laptop.sh("ss -Huan"))?.[1]);
    for (const end of ["sport", "dport"]) lab.drop("wifi0", `udp ${end} ${port}`);
  }

  test.each([
    ["open", 2.5],
    ["blocked", 2.5],
    ["open", 16],
  ])("with TCP %s, delays an answer that takes %d s for much less than a keepalive", async (tcp, seconds) => {
    const lab = new Lab(["wifi0"]);
    if (tcp === "blocked") lab.drop("wifi0", "meta l4proto tcp");
    await startProxies(lab);
    const { app, target } = await openConversation(lab);
    app.write("request");
    await once(target, "data");
    await sleep(seconds * 1000);
    await cutFlow(lab);
    const spokeAt = performance.now();
    target.write("answer");
    await once(app, "data");
    expect(performance.now() - spokeAt).toBeLessThan(KEEPALIVE_MS / 2);
  });

  test.each([2, 7])(
    "%d s into the dialling of a slow target neither fails nor holds up the request",
    async (seconds) => {
      const lab = new Lab(["wifi0"]);
      await startServer(lab);
      const laptop = await startLaptop(lab);
      await laptop.reaches("wifi0", "active", "udp");
      lab.server.sh(`nft 'add table inet slow; add chain inet slow input { type filter hook input priority 0; }
      add rule inet slow input iifname lo tcp flags syn counter drop'`);
      const opened = laptop.open();
      await until(() => /packets [1-9]/.test(lab.server.sh("nft list table inet slow")));
      await sleep(seconds * 1000);
      await cutFlow(lab);
      lab.server.sh("nft delete table inet slow");
      const accepted = until(() => lab.server.sh("ss -Htn state established dport = :7000")).then(() =>
        performance.now(),
      );
      const [acceptedAt] = await Promise.all([accepted, opened]);
      expect(performance.now() - acceptedAt).toBeLessThan(KEEPALIVE_MS / 2);
    },
  );

  test.each([12, 300])("after %d packets each is left on TCP", async (packets) => {
    const lab = new Lab(["wifi0"]);
    lab.router.sh("echo 1 > /proc/sys/net/netfilter/nf_conntrack_acct");
    lab.drop("wifi0", `${UDP} ct packets gt ${packets}`);
    const { laptop, stream } = await startProxies(lab);
    await stream.during(() => laptop.waitFor(/over TCP, since this network keeps cutting UDP off/));
    await until(() => lab.laptop.sh("ss -Huan") === "");
    await stream.echo(1_000_000);
  });
});

describe.concurrent("a network that polices UDP", () => {
  test.each([
    ["down", ["wifi0"]],
    ["up", ["wifi0"]],
    ["down", ["wifi0", "lte0"]],
  ])("on the way %s, among %j, is found out and left on TCP", async (way, links) => {
    const lab = new Lab(links);
    for (const link of links) lab.shape(link, 10);
    lab.unbatch("wifi0");
    const side = way === "up" ? "iifname" : "oifname";
    lab.router.sh(`nft add rule inet lab faults ${side} wifi0 ${UDP} limit rate over 125 kbytes/second drop`);
    const { laptop } = await startProxies(lab);
    const { app, target } = await openConversation(lab);
    const [from, to] = way === "up" ? [app, target] : [target, app];
    await flooding(from, to, () => laptop.waitFor(/wifi0: in use, over TCP, since this network holds UDP back/));
    expect(laptop.log()).not.toMatch(/lte0: .*holds UDP back/);
    await laptop.reaches("wifi0", "active", "tcp");
  });

  test("is told from a link that is just slow, which gets one trial and stays on UDP", async () => {
    const lab = new Lab(["wifi0"]);
    lab.shape("wifi0", 2);
    const { laptop } = await startProxies(lab);
    const { app, target } = await openConversation(lab);
    // Counted, since a whole trial may pass while this process is building another test's lab.
    count(lab, "carried", "faults", "tcp dport 7443 tcp flags psh");
    await flooding(target, app, async () => {
      await until(() => countOf(lab, "carried") > 0);
      await until(() => lab.laptop.sh("ss -Htn state established dport = :7443") === "");
    });
    expect(laptop.log()).not.toContain("holds UDP back");
  });

  test("a carrier that is forced is the only one that its link sends", async () => {
    const lab = new Lab();
    count(lab, "unwanted", "faults", `iifname wifi0 ${UDP}`);
    count(lab, "unwanted", "faults", "iifname lte0 meta l4proto tcp");
    const { laptop, stream } = await startProxies(lab, ["--path", "wifi0,tcp", "--path", "lte0,udp"]);
    await laptop.reaches("wifi0", "active", "tcp");
    await laptop.reaches("lte0", "active", "udp");
    lab.drop("lte0", UDP);
    await stream.during(async () => {
      await laptop.reaches("lte0", "silent");
      await sleep(2000);
    });
    expect(countOf(lab, "unwanted")).toBe(0);
  });
});

describe.concurrent("a NAT that soon forgets", () => {
  const LEAP = preloading(`
    const real = performance.now.bind(performance);
    let leapMs = 0;
    performance.now = () => real() + leapMs;
    process.on("SIGUSR2", () => { leapMs += 180_000; console.error("leapt"); });`);

  function forgetAfter(lab: Lab, seconds: number) {
    lab.router.sh(`echo ${seconds} | tee /proc/sys/net/netfilter/nf_conntrack_udp_timeout*
      nft 'add chain inet lab inbound { type filter hook prerouting priority 0; }'`);
    count(lab, "forgotten", "inbound", `iifname wan ${UDP} ct state new`);
  }

  test.each([
    [10, 19],
    [20, 29],
  ])("after %d s still lets in a target that speaks after %d s", async (timeout, silence) => {
    const lab = new Lab(["wifi0"]);
    forgetAfter(lab, timeout);
    await startProxies(lab);
    const { app, target } = await openConversation(lab);
    await sleep(silence * 1000);
    target.write("news");
    await once(app, "data");
    expect(countOf(lab, "forgotten")).toBe(0);
  });

  test.each([
    [20, true],
    [120, false],
  ])("after %d s is tested, and then gets fillers: %s", async (timeout, needsFillers) => {
    const lab = new Lab(["wifi0"]);
    forgetAfter(lab, timeout);
    await startServer(lab);
    const laptop = await startLaptop(lab, [], LEAP);
    const { app, target } = await openConversation(lab);
    const sockets = () => lab.laptop.sh("ss -Huan").trim().split("\n").length;
    await until(() => sockets() === 1);
    laptop.child.kill("SIGUSR2");
    await laptop.waitFor(/leapt/);
    // The NAT is tested only once no stream could be made late.
    app.end();
    target.resume().end();
    await until(() => sockets() === 2);
    await until(() => sockets() === 1);
    count(lab, "fillers", "faults", "udp length 9");
    await sleep(10_000);
    expect([countOf(lab, "forgotten") > 0, countOf(lab, "fillers") > 0]).toEqual([needsFillers, needsFillers]);
  });
});
