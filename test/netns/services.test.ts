/** The server's services, with no capabilities, on a real kernel. The lab's router is the name server and the target. */
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { dataIn, queryFor } from "../services/name-server.ts";
import { newKeyFile, run, startPlait } from "../support/processes.ts";
import { Lab, SERVER } from "./lab.ts";

const [ROUTER, ROUTER_V6] = ["198.51.100.1", "2001:db8:ff::1"];
const CLIENT = fileURLToPath(new URL("./services-client.js", import.meta.url));

async function ask(setup: string, args: string[], pings) {
  const lab = new Lab(["wifi0"]);
  const keyFile = newKeyFile();
  lab.server.sh(setup);
  await lab.serveDns("wifi0", () => "192.0.2.1");
  writeFileSync(lab.server.resolvFile, "nameserver 10.1.0.1\n");
  const server = startPlait(["remote", "--key-file", keyFile, ...args], { under: lab.server.prefix });
  await server.waitFor(/listening/i);
  const task = { host: SERVER, keyFile, query: queryFor("example.com").toString("hex"), pings };
  const [command, ...rest] = [...lab.laptop.prefix, process.execPath, CLIENT, JSON.stringify(task)];
  const { stdout, stderr } = await run(command, rest);
  expect(stdout, stderr).not.toBe("");
  return { ...JSON.parse(stdout), clientLog: stderr, server };
}

const ping = (address: string, bytes = 56, isMute = false) => ({ address, bytes, isMute });

test("pings of both families get their targets' own replies, within the egress policy", async () => {
  const cases = [
    [ping(ROUTER), "reply"],
    [ping(ROUTER, 0), "reply"],
    [ping(ROUTER, 5000), "reply"],
    [ping(ROUTER_V6), "reply"],
    [ping("198.51.100.99", 56, true), "nothing"],
    [ping("198.51.100.50"), "not-allowed"],
    [ping("127.0.0.1"), "not-allowed"],
    [ping("::ffff:127.0.0.1"), "not-allowed"],
    [ping("10.1.0.1"), "not-allowed"],
  ];
  const policy = ["--allow", "198.51.100.0/24", "--allow", "2001:db8:ff::/64", "--allow", "10.1.0.1:80"];
  const { echoes, answer, hasIpv6 } = await ask(
    'echo "0 0" > /proc/sys/net/ipv4/ping_group_range',
    [...policy, "--deny", "198.51.100.50", "--deny", "1-1023"],
    cases.map(([each]) => each),
  );
  expect(echoes).toEqual(cases.map(([, outcome]) => outcome));
  expect(dataIn(Buffer.from(answer, "hex"))).toEqual(["192.0.2.1"]);
  expect(hasIpv6).toBe(true);
});

test("a server that may not ping says so at both ends, and one with no IPv6 route admits it", async () => {
  const setup = 'echo "1 0" > /proc/sys/net/ipv4/ping_group_range; ip -6 route delete default';
  const { echoes, hasIpv6, clientLog, server } = await ask(setup, ["--allow-private"], [ping(ROUTER), ping(ROUTER)]);
  expect(echoes).toEqual(["not-allowed", "not-allowed"]);
  expect(clientLog.match(/net\.ipv4\.ping_group_range/g)).toHaveLength(1);
  await server.waitFor(/permission denied.*net\.ipv4\.ping_group_range/);
  expect(hasIpv6).toBe(false);
});
