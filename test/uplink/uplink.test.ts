import { randomBytes } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { Uplink } from "../../local-proxy/uplink/uplink.ts";
import { startRemoteProxy } from "../../remote-proxy/remote-proxy.ts";
import { generateKey } from "../../shared/crypto/keys.ts";
import { createLogger } from "../../shared/support/log.ts";
import { openUdp, startTcpOrigin } from "../support/origins.ts";
import { freePort, until } from "../support/processes.ts";

const HOST = "127.0.0.1";
const key = generateKey();
/** Two links that both lead over loopback. */
const TWO_LINKS = {
  paths: [{ name: "wifi0" }, { name: "lte0" }],
  listInterfaces: () => ({ wifi0: [{ address: "10.1.0.2" }], lte0: [{ address: "10.2.0.2" }] }),
};

async function startServer(port = 0, options = {}) {
  const log = createLogger({ level: "silent" });
  const server = await startRemoteProxy({ log, key, listen: { host: HOST, port }, allowPrivate: true, ...options });
  onTestFinished(() => server.close());
  return server;
}

function startUplink(ports: number[], options = {}) {
  const lines: string[] = [];
  const log = createLogger({ write: (line) => lines.push(line) });
  const uplink = new Uplink({ remotes: ports.map((port) => ({ host: HOST, port })), key, log, ...options });
  onTestFinished(() => uplink.close());
  const link = (name: string) => uplink.status().links.find((each) => each.name === name);
  const reaches = (name: string, reason?: string) =>
    until(
      () => link(name) && link(name).reason === reason,
      () => `${name} ${reason}:\n${lines.join("")}`,
    );
  return { uplink, link, reaches, log: () => lines.join("") };
}

async function openEcho(uplink: Uplink, origin?) {
  const [sent, received] = [[], []];
  const seen = { reset: undefined, writable: 0 };
  const stream = uplink.openStream(origin ?? (await startTcpOrigin()), {
    onReadable() {
      for (let chunk = stream.read(); chunk; chunk = stream.read()) received.push(chunk);
    },
    onWritable: () => seen.writable++,
    onReset: (reason) => (seen.reset = reason),
  });
  const write = (bytes: number) => stream.write(sent[sent.push(randomBytes(bytes)) - 1]);
  /** Resolves with "whole" once all that was written has come back, or with the reset. */
  const echo = (bytes = 20_000) => {
    write(bytes);
    return until(() => seen.reset ?? (Buffer.concat(received).equals(Buffer.concat(sent)) && "whole"));
  };
  return { write, echo, seen };
}

test("a stream opened before there is a server waits, holds its writer back, and then carries everything", async () => {
  const port = await freePort();
  const { uplink } = startUplink([port]);
  const stream = await openEcho(uplink);
  expect([stream.write(1000), stream.write(100_000)]).toEqual([true, false]);
  expect(uplink.status()).toMatchObject({ connected: false, problem: `lo: connecting to ${HOST}:${port}` });
  await startServer(port);
  expect(await stream.echo()).toBe("whole");
  expect(stream.seen.writable).toBeGreaterThan(0);
  expect(uplink.status()).toMatchObject({ connected: true, links: [{ name: "lo" }] });
});

test("links can be switched off and on, replaced and retuned under an open stream, and listeners hear of it", async () => {
  const { uplink, link, reaches } = startUplink([(await startServer()).port], TWO_LINKS);
  const stream = await openEcho(uplink);
  const events: string[] = [];
  await Promise.all([reaches("wifi0"), reaches("lte0")]);
  uplink.subscribe(({ name, reason }) => events.push(`${name} ${reason}`));
  uplink.setEnabled("wifi0", false);
  await until(() => events.includes("wifi0 switched-off"));
  const { totals } = link("wifi0");
  expect(await stream.echo()).toBe("whole");
  expect(link("wifi0").totals).toEqual(totals);

  uplink.setEnabled("wifi0", true);
  uplink.setPaths([{ name: "wifi0" }, { name: "lte0", backup: true }]);
  await reaches("lte0", "standby");
  uplink.setPaths([{ name: "lte0", backup: true }]);
  uplink.configure({ scheduler: "min-rtt" });
  expect(await stream.echo()).toBe("whole");
  expect(uplink.status()).toMatchObject({
    tunnelsOpened: 1,
    links: [{ name: "lte0" }],
    tunnel: { settings: { scheduler: "min-rtt" } },
  });
  expect(() => uplink.setEnabled("wifi0", true)).toThrow('no path named "wifi0"');
});

test("a link's role, limit and quota change under an open stream, and hold until its --path is edited", async () => {
  const { uplink, link, reaches } = startUplink([(await startServer()).port], TWO_LINKS);
  const stream = await openEcho(uplink);
  await Promise.all([reaches("wifi0"), reaches("lte0")]);
  uplink.adjustLink("lte0", { role: "backup", limitBytesPerSecond: 50_000 });
  await reaches("lte0", "standby");
  uplink.adjustLink("lte0", { quota: { bytes: 1, period: "month", billingDay: 14 } });
  await reaches("lte0", "quota-spent");
  uplink.setPaths([{ name: "wifi0", limitBytesPerSecond: 1e7 }, { name: "lte0" }]);
  expect(link("lte0")).toMatchObject({ role: "backup", limitBytesPerSecond: 50_000 });
  expect(link("lte0").quota.renewsOn).toMatch(/^\d{4}-\d\d-14$/);

  uplink.adjustLink("lte0", { role: "normal", quota: null });
  await reaches("lte0");
  expect(link("lte0")).toMatchObject({ role: "normal", quota: undefined, path: { limitBytesPerSecond: 50_000 } });
  uplink.setPaths([{ name: "wifi0" }, { name: "lte0", overflow: true }]);
  expect(link("lte0")).toMatchObject({ role: "overflow", limitBytesPerSecond: 0 });
  expect([await stream.echo(), uplink.tunnelsOpened]).toEqual(["whole", 1]);
  expect(() => uplink.adjustLink("usb0", { role: "backup" })).toThrow('no path named "usb0"');
});

test("a new list of servers keeps the streams if it has their server, and a new key does not", async () => {
  const [first, otherKey] = [await startServer(), generateKey()];
  const second = await startServer(0, { key: otherKey });
  const remotes = [second, first].map(({ port }) => ({ host: HOST, port }));
  const { uplink } = startUplink([first.port]);
  const old = await openEcho(uplink);
  await old.echo();
  uplink.setServer({ remotes, key });
  expect([await old.echo(), uplink.tunnelsOpened]).toEqual(["whole", 1]);
  uplink.setServer({ remotes, key: otherKey });
  expect(await old.echo()).toBe("tunnel-lost");
  expect([await (await openEcho(uplink)).echo(), uplink.status().remote.port]).toEqual(["whole", second.port]);
});

test("a link that is not there is told which are, and is used once it appears", async () => {
  const interfaces = { lo: [{ address: HOST }], docker0: [{ address: "172.17.0.1" }], ...TWO_LINKS.listInterfaces() };
  const paths = [{ name: "wifi1" }, { name: "10.9.0.2" }];
  const { uplink, link, reaches } = startUplink([(await startServer()).port], {
    paths,
    listInterfaces: () => interfaces,
  });
  expect(link("wifi1").detail).toMatch(/Up now: wifi0, lte0, docker0$/);
  expect(link("10.9.0.2").detail).toContain("Up now: wifi0 (10.1.0.2), lte0 (10.2.0.2)");
  interfaces.wifi1 = [{ address: "10.3.0.2" }];
  uplink.setPaths(paths);
  await reaches("wifi1");
});

test("a later server is used when an earlier one is down, or goes down", async () => {
  const [dead, second, third] = [await freePort(), await startServer(), await freePort()];
  const { uplink } = startUplink([dead, second.port, third]);
  const old = await openEcho(uplink);
  expect([await old.echo(), uplink.status().remote.port]).toEqual(["whole", second.port]);
  await startServer(third);
  await second.close();
  expect(await old.echo()).toBe("tunnel-lost");
  expect([await (await openEcho(uplink)).echo(), uplink.status().remote.port]).toEqual(["whole", third]);
});

test("a name is looked up until it resolves", async () => {
  const { port } = await startServer();
  const lookup = vi.fn().mockRejectedValue(new Error("no DNS yet"));
  const { uplink, link, reaches } = startUplink([], { ...TWO_LINKS, remotes: [{ host: "vps.test", port }], lookup });
  await reaches("wifi0", "unresolved");
  expect(link("wifi0").detail).toContain("cannot look up vps.test (no DNS yet)");
  lookup.mockResolvedValue([HOST]);
  expect(await (await openEcho(uplink)).echo()).toBe("whole");
});

test("the tunnel's packets go to the host that the server advertises", async () => {
  const { port } = await startServer(0, { advertise: "direct.test" });
  const lookup = vi.fn().mockResolvedValue([HOST]);
  const { uplink } = startUplink([port], { lookup });
  expect(await (await openEcho(uplink)).echo()).toBe("whole");
  expect(lookup).toHaveBeenCalledWith("direct.test");
});

/** A NAT in front of whichever server `relay.serverPort` names, for an emulated link. */
async function startRelay(serverPort: number) {
  const front = await openUdp();
  const relay = {
    serverPort,
    tamper: (reply) => [reply],
    paths: [{ name: "wifi", remote: { host: HOST, port: front.port } }],
  };
  const backs = new Map();
  front.socket.on("message", async (packet, from) => {
    const openBack = async () =>
      (await openUdp()).socket.on("message", (reply) => {
        for (const each of relay.tamper(reply)) front.socket.send(each, from.port, HOST);
      });
    if (!backs.has(from.port)) backs.set(from.port, openBack());
    (await backs.get(from.port)).send(packet, relay.serverPort, HOST);
  });
  return relay;
}

test("when the server forgets the tunnel, old streams are reset and an unanswered open moves to the new one", async () => {
  const relay = await startRelay((await startServer()).port);
  const { uplink } = startUplink([relay.serverPort], { paths: relay.paths });
  const old = await openEcho(uplink);
  expect(await old.echo()).toBe("whole");
  relay.serverPort = (await startServer()).port;
  expect(await (await openEcho(uplink)).echo()).toBe("whole");
  expect([old.seen.reset, uplink.status().tunnelsOpened]).toEqual(["tunnel-lost", 2]);
});

test("after an outage longer than the tunnel lasts, streams are reset and new ones work", async () => {
  const relay = await startRelay((await startServer()).port);
  const { uplink, log } = startUplink([relay.serverPort], { paths: relay.paths, limits: { silenceMs: 4000 } });
  const old = await openEcho(uplink);
  expect(await old.echo()).toBe("whole");
  relay.tamper = () => [];
  expect(await old.echo()).toBe("tunnel-lost");
  expect(log()).toContain("nothing was heard for too long");
  relay.tamper = (reply) => [reply];
  expect(await (await openEcho(uplink)).echo()).toBe("whole");
});

test("forged and replayed replies during an outage do not end the tunnel", async () => {
  const relay = await startRelay((await startServer()).port);
  const genuine: Buffer[] = [];
  relay.tamper = (reply) => [genuine[genuine.push(reply) - 1]];
  const { uplink } = startUplink([relay.serverPort], { paths: relay.paths });
  const stream = await openEcho(uplink);
  expect(await stream.echo()).toBe("whole");

  // The first reply is authentic, and says that the server knows no earlier tunnel.
  const [firstWelcome] = genuine;
  let handshakes = 0;
  relay.tamper = (reply) => {
    if (reply[0] === firstWelcome[0]) handshakes++;
    return [firstWelcome, Buffer.concat([reply.subarray(0, -16), randomBytes(16)])];
  };
  const echoed = stream.echo();
  await until(() => handshakes >= 4);
  relay.tamper = (reply) => [reply];
  expect([await echoed, uplink.status().tunnelsOpened]).toEqual(["whole", 1]);
});

test("a refusal is shown with its remedy", async () => {
  const { port } = await startServer(0, { limits: { userTunnels: 1 } });
  await startUplink([port]).reaches("lo");
  const { reaches, link } = startUplink([port]);
  await reaches("lo", "refused");
  expect(link("lo").detail).toContain("--user-tunnels");
});

/** On Linux the tunnel's are bare descriptors, of which Node knows nothing, so all sockets are counted there. */
function openSockets() {
  if (process.platform !== "linux") return process.getActiveResourcesInfo().filter((kind) => kind === "UDPWrap").length;
  const files = readdirSync("/proc/self/fd").map((fd) => statSync(`/proc/self/fd/${fd}`, { throwIfNoEntry: false }));
  return files.filter((file) => file?.isSocket()).length;
}

test("closing resets streams, fails later opens, and frees its sockets", async () => {
  const [{ port }, origin] = [await startServer(), await startTcpOrigin()];
  const before = openSockets();
  const { uplink } = startUplink([port], TWO_LINKS);
  const stream = await openEcho(uplink, origin);
  expect(await stream.echo()).toBe("whole");
  expect(openSockets()).toBeGreaterThan(before);
  await uplink.close();
  expect([stream.seen.reset, await (await openEcho(uplink, origin)).echo()]).toEqual(["tunnel-lost", "tunnel-lost"]);
  await until(() => openSockets() <= before);
});
