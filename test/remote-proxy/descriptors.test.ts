import { once } from "node:events";
import { connect, Socket } from "node:net";
import { Worker } from "node:worker_threads";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { PATH } from "../../bench/scale/bare-client.ts";
import { DescriptorPool, DescriptorShare } from "../../remote-proxy/users/descriptors.ts";
import { now } from "../../shared/net/clock.ts";
import { TcpCarrier } from "../../shared/net/tcp-carrier.ts";
import { openUdp, startTcpOrigin } from "../support/origins.ts";
import { freePort, until } from "../support/processes.ts";
import { echoes, hasIpv6, openStream, startServer } from "./support.ts";

const UDP = { host: "0.0.0.0", port: 0 };

function takeAll(share, use) {
  let count = 0;
  while (share.take(1, use)) count++;
  return count;
}

test("each user may have three quarters of the descriptors that the others leave, and some more for TCP paths", () => {
  const pool = new DescriptorPool(1024);
  const shares = [1, 2, 3].map(() => new DescriptorShare(pool));
  expect(shares.map((share) => takeAll(share))).toEqual([768, 192, 48]);
  expect(takeAll(shares[2], "carrier")).toBe(8);
});

/** How many more associations the client's user can have. */
async function roomLeft(client) {
  const opened = await Promise.all(Array.from({ length: 20 }, () => client.open(UDP, "udp")));
  const accepted = opened.filter((outcome) => outcome !== "limit");
  for (const stream of accepted) stream.reset("aborted");
  return accepted.length;
}

/** Ports that neither accept nor refuse: their thread is blocked, and their queues are full. */
async function startBlackHoles(hosts) {
  const port = await freePort();
  const code = `
    const { parentPort, workerData: { hosts, port } } = require("node:worker_threads");
    const listen = (host) => new Promise((done) => require("node:net").createServer().listen({ host, port, backlog: 1 }, done));
    Promise.all(hosts.map(listen)).then(() => {
      parentPort.postMessage("listening");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    });`;
  const thread = new Worker(code, { eval: true, workerData: { hosts, port } });
  await once(thread, "message");
  const fillers = [...hosts, ...hosts].map((host) => connect(port, host).on("error", () => {}));
  onTestFinished(async () => {
    for (const socket of fillers) socket.destroy();
    await thread.terminate();
  });
  await Promise.all(fillers.map((socket) => once(socket, "connect")));
  return port;
}

describe.runIf(process.platform === "linux")("a user's share of descriptors", () => {
  const limits = { descriptors: 16 };

  test("covers every attempt of a dial, and all come back when the streams are abandoned", async () => {
    const hosts = ["127.0.0.1", "127.0.0.2", "127.0.0.3", "127.0.0.4"];
    const port = await startBlackHoles(hosts);
    const server = await startServer({ limits, lookup: async () => hosts });
    const [ann, bob] = [await server.connect(), await server.connect(server.bob)];
    const dials = vi.spyOn(Socket.prototype, "connect");
    onTestFinished(() => dials.mockRestore());
    const streams = Array.from({ length: 5 }, () => ann.driver.tunnel.openStream({ host: "slow.test", port }, {}));
    await until(() => dials.mock.calls.length >= 12);

    const origin = await startTcpOrigin();
    expect(await ann.open(origin)).toBe("limit");
    expect(dials.mock.calls).toHaveLength(12);
    const bobs = await openStream(bob, origin);
    expect(await echoes(bobs)).toBe(true);
    for (const stream of [...streams, bobs.stream]) stream.reset("aborted");
    await until(async () => (await roomLeft(ann)) === 12);
  });

  test.runIf(hasIpv6)("covers an association's socket in each family", async () => {
    const client = await (await startServer({ limits })).connect();
    const { stream } = await openStream(client, UDP, "udp");
    expect(await roomLeft(client)).toBe(11);
    for (const peer of [await openUdp(), await openUdp("::1")]) {
      await until(() => peer.received.length > 0 || void stream.sendDatagram(peer, Buffer.from("hello")));
    }
    expect(await roomLeft(client)).toBe(10);
    stream.reset("aborted");
    await until(async () => (await roomLeft(client)) === 12);
  });

  test("covers their paths over TCP, of which those past it are dropped", async () => {
    const server = await startServer({ limits: { descriptors: 8 } });
    const client = await server.connect();
    const sockets = Array.from({ length: 10 }, () => connect(server.port, "127.0.0.1"));
    for (const socket of sockets) {
      const onPacket = (packet, route) => client.driver.receive(packet, route);
      const carrier = new TcpCarrier(socket, { onPacket, onUnblocked: () => client.driver.wake(), onClose() {} });
      client.driver.tunnel.addPath(carrier, PATH, now());
    }
    await until(() => sockets.filter((socket) => !socket.destroyed).length === 7);
    expect(server.lines.join("")).toMatch(/ann: refused a path over TCP, for want of descriptors/);
    expect(await roomLeft(client)).toBe(0);
    for (const socket of sockets) socket.destroy();
    await until(async () => (await roomLeft(client)) === 6);
  });
});
