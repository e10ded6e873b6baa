import { expect, test } from "vitest";
import { startProcess } from "../support/processes.ts";
import { Lab } from "./lab.ts";
import { startBond } from "./proxies.ts";

const SCRIPT = new URL("./many-peers.js", import.meta.url).pathname;
const PEERS = 3000;

test("an association that asks 3,000 peers in 6 s hears them all answer 1.5 s later", async () => {
  const lab = new Lab();
  const runOn = (host, role) =>
    startProcess("ip", ["netns", "exec", host.namespace, process.execPath, SCRIPT, role, `${PEERS}`]);
  // The router is every host of 198.18.0.0/16.
  lab.router.sh("ip route add local 198.18.0.0/16 dev lo");
  await runOn(lab.router, "swarm").waitFor(/ready/);
  await startBond(lab);
  const { stdout, stderr } = await runOn(lab.laptop, "client").exited;
  expect(stdout + stderr).toBe(`heard ${PEERS}\n`);
});
