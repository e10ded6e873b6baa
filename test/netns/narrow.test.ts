import { describe, expect, test } from "vitest";
import { Lab } from "./lab.ts";
import { preloading, runDoctor, startProxies } from "./proxies.ts";

const WAYS = { up: ["iifname"], down: ["oifname"], both: ["iifname", "oifname"] };
const WITHOUT_KOFFI = preloading(`
  import Module from "node:module";
  const load = Module._load;
  Module._load = (name, ...rest) => { if (name === "koffi") throw new Error("missing"); return load(name, ...rest); };`);

/** Larger packets vanish, with no ICMP message and nothing to tell TCP. */
function narrow(lab: Lab, link, mtu: number, way) {
  lab.unbatch(link);
  for (const side of WAYS[way])
    lab.router.sh(`nft 'add rule inet lab faults ${side} ${link} meta length > ${mtu} drop'`);
}

describe.concurrent("a small MTU", () => {
  test("of 1200 on the only interface is carried over TCP, and doctor says so", async () => {
    const lab = new Lab(["wifi0"]);
    for (const host of [lab.laptop, lab.router]) host.sh("ip link set wifi0 mtu 1200");
    const { laptop, stream } = await startProxies(lab);
    await stream.echo(200_000);
    await laptop.waitFor(/wifi0: in use, over TCP, since its MTU is too small/);
    expect((await runDoctor(lab)).stdout).toMatch(/^wifi0 +yes +small packets only +yes /m);
  });

  test.each([
    [576, "up"],
    [1000, "down"],
  ])("of %d on the way %s, which nothing reports, is got round and is found by doctor", async (mtu, way) => {
    const lab = new Lab(["wifi0"]);
    narrow(lab, "wifi0", mtu, way);
    const { stream } = await startProxies(lab);
    await stream.echo(1100);
    await stream.echo(200_000);
    expect((await runDoctor(lab)).stdout).toMatch(/^! wifi0: small packets pass and full ones do not/m);
  });

  test.each([
    [1000, "up"],
    [576, "down"],
    [1200, "both"],
  ])("of %d on the way %s that comes in mid-transfer loses no byte", async (mtu, way) => {
    const lab = new Lab(["wifi0"]);
    lab.shape("wifi0", 10);
    const { laptop, stream } = await startProxies(lab);
    await stream.echo(200_000);
    const echoed = stream.echo(1_500_000);
    narrow(lab, "wifi0", mtu, way);
    await echoed;
    await stream.echo(200_000);
    expect(await laptop.metric("plait_tunnels_opened_total")).toBe(1);
  });

  test("on a link that blocks UDP makes TCP use small segments", async () => {
    const lab = new Lab(["wifi0"]);
    lab.drop("wifi0", "meta l4proto udp");
    narrow(lab, "wifi0", 1000, "both");
    const { stream } = await startProxies(lab);
    await stream.echo(200_000);
    expect(lab.laptop.sh("ss -Htni state established dport = :7443")).toMatch(/ mss:5\d\d /);
  });

  test("on a link that blocks TCP is not called active, and a backup takes over", async () => {
    const lab = new Lab();
    lab.drop("wifi0", "meta l4proto tcp");
    narrow(lab, "wifi0", 1200, "down");
    const { laptop, stream } = await startProxies(lab, ["--path", "wifi0", "--path", "lte0,backup"]);
    await stream.echo(200_000);
    await laptop.reaches("wifi0", "small-mtu");
  });

  test("of 1428 gets no fragments from a socket that cannot forbid them", async () => {
    const lab = new Lab(["wifi0"]);
    for (const host of [lab.laptop, lab.router]) host.sh("ip link set wifi0 mtu 1428");
    const { laptop, stream } = await startProxies(lab, [], WITHOUT_KOFFI);
    await stream.echo(500_000);
    expect(laptop.log()).toContain("koffi did not load");
    expect(lab.laptop.sh("nstat -asz IpFragCreates")).toMatch(/IpFragCreates +0 /);
  });
});
