import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseAddressRule } from "../../shared/net/address-rules.ts";
import { openUdp, startTcpOrigin, startUdpEcho } from "../support/origins.ts";
import { freePort, until } from "../support/processes.ts";
import { echoes, hasIpv6, openStream, startServer } from "./support.ts";

const UDP = { host: "0.0.0.0", port: 0 };

describe("a stream", () => {
  test("carries each half to its end, and tells the address that it came from", async () => {
    const origin = await startTcpOrigin((socket) => socket.resume().on("end", () => socket.end("bye")));
    const client = await (await startServer()).connect();
    const bound = await new Promise((onAccepted) => client.driver.tunnel.openStream(origin, { onAccepted }));
    await until(() => origin.sockets.size === 1);
    expect(bound).toEqual({ host: "127.0.0.1", port: [...origin.sockets][0].remotePort });

    const seen = await openStream(client, origin);
    seen.stream.end();
    await until(() => seen.stream.ended);
    expect(seen).toMatchObject({ text: "bye", reset: undefined });
  });

  test("is reset when its target resets", async () => {
    const origin = await startTcpOrigin((socket) => socket.on("data", () => socket.resetAndDestroy()));
    const seen = await openStream(await (await startServer()).connect(), origin);
    expect(await echoes(seen)).toBe(false);
    expect(seen.reset).toBe("aborted");
  });

  test("is refused with its true cause", async () => {
    const lookup = (name) => (name === "slow.test" ? new Promise(() => {}) : Promise.resolve([]));
    const client = await (await startServer({ lookup })).connect();
    expect(await client.open({ host: "127.0.0.1", port: await freePort() })).toBe("refused");
    expect(await client.open({ host: "nowhere.test", port: 80 })).toBe("host-unreachable");
    const impatient = await (await startServer({ lookup, limits: { dialMs: 20 } })).connect();
    expect(await impatient.open({ host: "slow.test", port: 80 })).toBe("timed-out");
  });

  test("reaches a name at whichever of its addresses answers", async () => {
    const [ipv4, last] = [await startTcpOrigin(), await startTcpOrigin(undefined, hasIpv6 ? "::1" : "127.0.0.2")];
    const client = await (await startServer({ lookup: async () => ["::1", "127.0.0.2", "127.0.0.1"] })).connect();
    for (const { port } of [ipv4, last])
      expect(await echoes(await openStream(client, { host: "a.test", port }))).toBe(true);
  });

  test("cannot reach loopback by default, under any name", async () => {
    const origin = await startTcpOrigin();
    const client = await (await startServer({ allowPrivate: false, lookup: async () => ["127.0.0.1"] })).connect();
    for (const host of ["127.0.0.1", "::ffff:127.0.0.1", "2130706433", "0.0.0.0", "inside.test"]) {
      expect(await client.open({ host, port: origin.port }), host).toBe("not-allowed");
    }
    expect(origin.sockets.size).toBe(0);
  });

  test("cannot reach the admin port, even when private addresses are allowed", async () => {
    const server = await startServer();
    expect(await (await server.connect()).open(server.proxy.adminAddress)).toBe("not-allowed");
  });

  test("is named in the log only on request", async () => {
    const origin = await startTcpOrigin();
    for (const logDestinations of [false, true]) {
      const server = await startServer({ logDestinations, lookup: async () => ["127.0.0.1"] });
      const client = await server.connect();
      await openStream(client, { host: "secret.test", port: origin.port });
      await client.open({ host: "secret.test", port: server.proxy.adminAddress.port });
      expect(server.lines.filter((line) => line.includes("secret.test"))).toHaveLength(logDestinations ? 2 : 0);
    }
  });
});

describe("a UDP association", () => {
  const send = (seen, to, text) => seen.stream.sendDatagram({ host: to.host, port: to.port }, Buffer.from(text));
  /** Datagrams may be lost, so this asks until it is answered. */
  const ask = (seen, to, text) =>
    until(() => seen.datagrams.find((datagram) => datagram.text === text) ?? void send(seen, to, text));

  test("relays to addresses and names, and looks each name up once", async () => {
    const echo = await startUdpEcho();
    let lookups = 0;
    const server = await startServer({ lookup: async () => ++lookups && ["127.0.0.1"] });
    const seen = await openStream(await server.connect(), UDP, "udp");
    expect(await ask(seen, echo, "one")).toMatchObject({ host: "127.0.0.1", port: echo.port });
    for (const text of ["two", "x".repeat(20_000)]) await ask(seen, { host: "echo.test", port: echo.port }, text);
    expect(lookups).toBe(1);
  });

  test("sends nothing where the policy forbids, and passes back nothing from where it has not sent", async () => {
    const [echo, denied, stranger] = [await startUdpEcho(), await openUdp(), await openUdp()];
    const server = await startServer({ deny: [parseAddressRule(String(denied.port))] });
    const seen = await openStream(await server.connect(), UDP, "udp");
    const arrived = once(echo.socket, "message");
    send(seen, denied, "forbidden");
    await ask(seen, echo, "one");
    const [, from] = await arrived;
    await new Promise((resolve) => stranger.socket.send("unasked", from.port, from.address, resolve));
    await ask(seen, echo, "two");
    expect(seen.datagrams.map(({ text }) => text)).not.toContain("unasked");
    expect(denied.received).toEqual([]);
  });

  test("forgets its oldest destination past the limit", async () => {
    const [first, second] = [await openUdp(), await startUdpEcho()];
    const server = await startServer({ limits: { associationPeers: 1 } });
    const seen = await openStream(await server.connect(), UDP, "udp");
    const arrived = once(first.socket, "message");
    send(seen, first, "hello");
    const [, from] = await arrived;
    await ask(seen, second, "one");
    await new Promise((resolve) => first.socket.send("late", from.port, from.address, resolve));
    await ask(seen, second, "two");
    expect(seen.datagrams.map(({ text }) => text)).not.toContain("late");
  });

  test("gives up its socket when idle, and takes another when it is next used", async () => {
    const echo = await startUdpEcho();
    const server = await startServer({ limits: { associationIdleMs: 300 } });
    const seen = await openStream(await server.connect(), UDP, "udp");
    const arrived = once(echo.socket, "message");
    await ask(seen, echo, "one");
    const [, { port }] = await arrived;
    await until(async () => {
      const probe = createSocket("udp4").bind(port, "127.0.0.1");
      return once(probe, "listening")
        .catch(() => false)
        .finally(() => probe.close());
    });
    await ask(seen, echo, "two");
  });
});

describe("the remote proxy", () => {
  test("tells its clients when it stops, and resets their targets", async () => {
    const errors = [];
    const origin = await startTcpOrigin((socket) => socket.on("error", ({ code }) => errors.push(code)).pipe(socket));
    const server = await startServer();
    const client = await server.connect();
    const seen = await openStream(client, origin);
    await echoes(seen);
    await server.proxy.close();
    await until(() => client.closedFor && errors.length > 0);
    expect([client.closedFor, seen.reset, errors]).toEqual(["shutdown", "tunnel-lost", ["ECONNRESET"]]);
  });

  test("says so when its port is taken for either protocol, and keeps neither", async () => {
    const port = await freePort();
    const listen = { host: "127.0.0.1", port };
    const udp = createSocket("udp4").bind(port, listen.host);
    await once(udp, "listening");
    await expect(startServer({ listen })).rejects.toThrow(/address already in use.*--listen/);
    udp.close();
    const tcp = createServer().listen(listen);
    onTestFinished(() => void tcp.close());
    await once(tcp, "listening");
    await expect(startServer({ listen })).rejects.toThrow(/address already in use/);
  });

  test("does not share a wildcard port with a second one", async () => {
    const first = await startServer({ listen: { host: "", port: 0 } });
    await expect(startServer({ listen: { host: "", port: first.port } })).rejects.toThrow(/already in use/);
    expect((await first.connect()).closedFor).toBeUndefined();
  });

  test("will not start with nobody to serve", async () => {
    await expect(startServer({ usersFile: undefined })).rejects.toThrow("plait invite");
  });
});
