import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { Lab, SERVER } from "./lab.ts";
import { preloading, startBond, startLaptop, startServer } from "./proxies.ts";

const DAY_MS = 86_400_000;

describe.concurrent("the server and the clock", () => {
  test("when the server is killed and started again, old streams are reset and new ones work", async () => {
    const lab = new Lab();
    const { laptop, server, stream } = await startBond(lab);
    await server.stop("SIGKILL");
    await startServer(lab);
    await (await laptop.open()).echo();
    await expect(stream.echo()).rejects.toThrow("ECONNRESET");
  });

  test("when the server's name gets a new address, the tunnel follows with its streams", async () => {
    const lab = new Lab();
    lab.publish("vps.test", [SERVER]);
    const { laptop, stream } = await startBond(lab, ["--remote", "vps.test"]);
    lab.server.sh(`ip address delete ${SERVER}/24 dev eth0; ip address add 198.51.100.8/24 dev eth0
      ip route replace default via 198.51.100.1`);
    lab.publish("vps.test", ["198.51.100.8"]);
    await stream.echo();
    await stream.during(() => Promise.all(["wifi0", "lte0"].map((link) => laptop.reaches(link, "active", "udp"))));
    expect(await laptop.metric("plait_tunnels_opened_total")).toBe(1);
  });

  test("a server on a wildcard answers from the address that was dialled, also one added later", async () => {
    const lab = new Lab(["wifi0"]);
    lab.drop("wifi0", "meta l4proto tcp");
    lab.server.sh("ip address add 198.51.100.8/24 dev eth0");
    await startServer(lab);
    lab.server.sh("ip address add 198.51.100.9/24 dev eth0");
    for (const address of ["198.51.100.8", "198.51.100.9"]) {
      const laptop = await startLaptop(lab, ["--remote", address]);
      await (await laptop.open()).echo();
      expect(await laptop.path("wifi0")).toMatchObject({ state: "active", carrier: "udp" });
      await laptop.stop();
    }
  });

  test("a server on a wildcard that has no descriptor left keeps the socket of each address", async () => {
    const lab = new Lab(["wifi0"]);
    lab.drop("wifi0", "meta l4proto tcp");
    lab.server.sh("ip address add 198.51.100.8/24 dev eth0");
    const server = await startServer(lab);
    const stream = await (await startLaptop(lab, ["--remote", "198.51.100.8"])).open();
    const sockets = () =>
      lab.server
        .sh("ss --udp --listening --numeric --no-header")
        .match(/\S+:7443/g)
        .sort();
    const before = sockets();
    lab.server.sh(`prlimit --nofile=3: --pid=${server.child.pid}`);
    // Only the wildcard hears this address, so a packet to it sets off a search for new ones, if one is due.
    const stray = 'dgram.createSocket("udp4").send(Buffer.of(0, 0, 4, 0), 7443, "127.0.0.9", () => process.exit())';
    await sleep(300);
    lab.server.sh(`${process.execPath} -e '${stray}'`);
    await stream.echo();
    expect(sockets()).toEqual(before);
  });

  test("streams outlast an outage of every link, and a laptop that is frozen meanwhile", async () => {
    const lab = new Lab();
    const { laptop, stream } = await startBond(lab);
    lab.drop("wifi0");
    lab.drop("lte0");
    const echoed = stream.echo(500_000);
    await laptop.waitFor(/wifi0: .* has stopped answering/);
    laptop.child.kill("SIGSTOP");
    await sleep(5000);
    laptop.child.kill("SIGCONT");
    lab.laptop.sh("ip link set wifi0 down; ip link set lte0 down");
    await laptop.reaches("lte0", "interface-down");
    lab.heal();
    lab.translate("lte0", "203.0.113.22");
    lab.join("lte0", 40);
    await echoed;
    expect(await laptop.metric("plait_tunnels_opened_total")).toBe(1);
  });

  test("clocks that differ by a day, and step, change nothing", async () => {
    const lab = new Lab();
    const stepping = preloading(`
      const { now } = Date;
      let offsetMs = ${DAY_MS};
      Date.now = () => now() + offsetMs;
      process.on("SIGUSR2", () => { offsetMs *= -1; console.error("stepped to", offsetMs); });`);
    await startServer(lab, [], { under: ["unshare", "--time", "--monotonic=86400", ...lab.server.prefix] });
    const laptop = await startLaptop(lab, [], stepping);
    const stream = await laptop.open();
    for (const offsetMs of [-DAY_MS, DAY_MS]) {
      laptop.child.kill("SIGUSR2");
      await laptop.waitFor(new RegExp(`stepped to ${offsetMs}`));
      await (await laptop.open()).echo();
      await stream.echo();
    }
    expect(await laptop.metric("plait_tunnels_opened_total")).toBe(1);
  });
});
