/** What a whole machine asks of the server, with the remote proxy of each release. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parseKey } from "../../shared/crypto/keys.ts";
import { hasIpv6 } from "../remote-proxy/support.ts";
import { dataIn, parsedQueryFor, startNameServer } from "../services/name-server.ts";
import { startClient } from "../services/support.ts";
import { openUdp } from "../support/origins.ts";
import { freePort, startRemote, until } from "../support/processes.ts";
import { RELEASES } from "./releases.ts";

describe.each(RELEASES)("with the remote proxy of $name", ({ plait }) => {
  async function start(fallbackDns) {
    const { port, keyFile } = await startRemote({ plait });
    return startClient(port, parseKey(readFileSync(keyFile, "utf8")), { fallbackDns });
  }

  test("DNS goes to the first fallback that works, from before there is a tunnel, and one line says to upgrade", async () => {
    const nameServer = await startNameServer(() => [{ data: "192.0.2.1" }]);
    const { services, lines } = await start([{ host: "127.0.0.1", port: await freePort() }, nameServer]);
    for (const name of ["a.example", "b.example"])
      expect(dataIn(await services.resolve(parsedQueryFor(name)))).toEqual(["192.0.2.1"]);
    expect(nameServer.asked.map(({ carrier }) => carrier)).toEqual(["tcp", "tcp"]);
    expect(lines.filter((line) => /upgrading.*DNS/.test(line))).toEqual([
      expect.stringContaining(`:${nameServer.port}`),
    ]);
    expect(services.hasIpv6).toBe(false);
  });

  test("a ping is dropped, with one line that says why", async () => {
    const { services, uplink, lines } = await start([]);
    await until(() => uplink.connected);
    const outcomes = [];
    for (let i = 0; i < 3; i++) services.echo("127.0.0.1", new Uint8Array(8), (outcome) => outcomes.push(outcome));
    expect(lines.filter((line) => /ping was dropped.*needs upgrading/.test(line))).toHaveLength(1);
    expect(outcomes).toEqual([]);
  });

  test("a ping that waited for the tunnel does not leave the server as UDP", async () => {
    const target = await openUdp();
    const { services, uplink } = await start([]);
    // As if so many pings had gone before that its sequence number is the target's port.
    services.echoes.sequence = target.port - 1;
    services.echo(target.host, Buffer.from("ping"), () => {});
    await until(() => uplink.connected);
    uplink.openStream({ host: "0.0.0.0", port: 0 }, {}, "udp").sendDatagram(target, Buffer.from("later"));
    await until(() => target.received.some((payload) => `${payload}` === "later"));
    expect(target.received).toHaveLength(1);
  });

  test.runIf(hasIpv6)("IPv6 is found by reaching a fallback over it", async () => {
    const nameServer = await startNameServer(() => [], "::1");
    const { services } = await start([nameServer]);
    expect(await new Promise((resolve) => services.onIpv6Change(resolve))).toBe(true);
    expect(nameServer.asked).toMatchObject([{ name: ".", type: "NS" }]);
  });
});
