import { describe, expect, test } from "vitest";
import { tempDir, until } from "../support/processes.ts";
import { Lab, SERVER } from "./lab.ts";
import { runDoctor, startBond, startLaptop, startProxies, startServer } from "./proxies.ts";

const BY_NAME = ["--remote", "vps.test"];
const honest = (name: string) => (name === "vps.test" ? SERVER : undefined);

/** The laptop's resolver is WiFi's, and WiFi leads nowhere. */
async function behindPortal(wifiDns, lteDns) {
  const lab = new Lab();
  lab.drop("wifi0");
  lab.resolveBy("wifi0");
  await lab.serveDns("wifi0", wifiDns);
  await lab.serveDns("lte0", lteDns);
  return lab;
}

describe.concurrent("DNS that cannot be trusted", () => {
  test.each([
    ["gives its own address for every name", () => "10.1.0.1"],
    ["gives loopback", () => "127.0.0.1"],
    ["knows no name", () => undefined],
    ["is mute", undefined],
  ])("when WiFi's %s, the server is found over LTE", async (_, wifiDns) => {
    const { laptop } = await startProxies(await behindPortal(wifiDns, honest), BY_NAME);
    expect(laptop.log()).toContain(`connected to vps.test:7443 (${SERVER})`);
  });

  test("when the link that works has the DNS that lies, the other link's answer is used on it", async () => {
    const lab = new Lab();
    lab.drop("lte0");
    lab.resolveBy("wifi0");
    await lab.serveDns("wifi0", () => "198.51.100.99");
    await lab.serveDns("lte0", honest);
    const { laptop } = await startProxies(lab, BY_NAME);
    await laptop.reaches("wifi0");
  });

  test("with no honest DNS the log shows what is dialled, and an address that worked before a restart is used", async () => {
    const lab = await behindPortal(() => "10.1.0.1", undefined);
    const args = [...BY_NAME, "--state-dir", tempDir()];
    await startServer(lab);
    const first = await startLaptop(lab, args);
    await first.waitFor(/lte0: no reply from vps\.test:7443 \(10\.1\.0\.1\)/);
    lab.publish("vps.test", [SERVER]);
    await (await first.open()).echo(100);
    await first.stop("SIGKILL");
    lab.publish("vps.test", []);
    await (await (await startLaptop(lab, args)).open()).echo(100);
  });

  test("doctor names the portal, and finds the server all the same", async () => {
    const lab = await behindPortal(() => "10.1.0.77", honest);
    await startServer(lab);
    const { stdout } = await runDoctor(lab, BY_NAME);
    expect(stdout).toMatch(/^! wifi0: .*10\.1\.0\.77.* seems to be behind a captive portal/m);
    expect(stdout).toContain("1 of 2 paths works");
  });

  test("links are kept when the name starts to lead to loopback and one of them blinks", async () => {
    const lab = new Lab();
    lab.publish("vps.test", [SERVER]);
    await lab.serveDns("wifi0", () => {
      isAsked = true;
      return "127.0.0.1";
    });
    let isAsked = false;
    lab.resolveBy("wifi0");
    const { laptop, stream } = await startBond(lab, BY_NAME);
    lab.publish("vps.test", []);
    await stream.during(async () => {
      // With both out, the name is looked up again at once.
      lab.drop("wifi0");
      lab.drop("lte0");
      await until(() => isAsked);
      lab.heal();
      await laptop.reaches("wifi0", "active", "udp");
      await laptop.reaches("lte0", "active", "udp");
    });
    expect(laptop.log()).not.toContain("interface is missing");
    expect(await laptop.path("lo")).toBeUndefined();
  });
});
