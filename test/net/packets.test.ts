import { once } from "node:events";
import { constants } from "node:os";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { libc } from "../../shared/net/libc.ts";
import { flush } from "../../shared/net/runs.ts";
import { SocketRoute, transmit } from "../../shared/net/socket-route.ts";
import { TcpCarrier } from "../../shared/net/tcp-carrier.ts";
import { dialTcp } from "../../shared/net/tcp-socket.ts";
import { UdpSocket } from "../../shared/net/udp-socket.ts";
import { PacketType, writePrefix } from "../../shared/wire/header.ts";
import { openUdp, startTcpOrigin } from "../support/origins.ts";
import { until } from "../support/processes.ts";

const HOST = "127.0.0.1";
/** Runs of one size, with short tails, a lone large packet and a run longer than one send may be. */
const SIZES = [1200, 1200, 1200, 300, 1472, 60, 60, ...Array(70).fill(500), 1232];

function packetOf(bytes: number, mark = 0) {
  const packet = Buffer.alloc(bytes, mark);
  writePrefix(packet, PacketType.data, bytes);
  return packet;
}

const PACKETS = SIZES.map(packetOf);

function sendAll(route: SocketRoute, packets = PACKETS) {
  const scratch = new Uint8Array(2000);
  for (const packet of packets) {
    scratch.set(packet);
    transmit(route, scratch.subarray(0, packet.length));
    scratch.fill(0xff);
  }
  flush();
}

async function openSocket(binding = {}) {
  const packets: Buffer[] = [];
  const routes: SocketRoute[] = [];
  const socket = await UdpSocket.open({ host: HOST, ...binding }, (packet, route) => {
    packets.push(Buffer.from(packet));
    routes.push(route);
  });
  onTestFinished(() => socket.close());
  return { socket, packets, routes, port: socket.address.port };
}

test("packets of one size share a send, and a lone large one shares with none", () => {
  const runs: string[] = [];
  const route = Object.assign(Object.create(SocketRoute.prototype), {
    sendRun: (run, packetBytes) => runs.push(`${run.length} by ${packetBytes}`),
  });
  sendAll(route);
  expect(runs).toEqual(["3900 by 1200", "1472 by 1472", "120 by 60", "32000 by 500", "3000 by 500", "1232 by 1232"]);
});

describe("a UDP socket", () => {
  test("sends a run as ordinary datagrams, which any receiver can read", async () => {
    const [{ socket }, plain] = [await openSocket(), await openUdp()];
    sendAll(socket.routeTo(HOST, plain.port));
    await until(() => plain.received.length === PACKETS.length);
    expect(plain.received).toEqual(PACKETS);
  });

  test("hands over each packet alone, with one route that leads back", async () => {
    const [a, b] = [await openSocket(), await openSocket()];
    sendAll(a.socket.routeTo(HOST, b.port));
    await until(() => b.packets.length === PACKETS.length);
    expect(b.packets).toEqual(PACKETS);
    expect(new Set(b.routes).size).toBe(1);
    b.routes[0].send(packetOf(40));
    expect(await until(() => a.packets[0])).toEqual(packetOf(40));
  });

  test("drops a datagram that lies about its length, and takes few packets from one that poses as thousands", async () => {
    const [{ packets, port }, plain] = [await openSocket(), await openUdp()];
    const many = Buffer.concat(Array(2000).fill(packetOf(4)));
    const datagrams = [Buffer.alloc(0), Buffer.alloc(50), packetOf(100).subarray(0, 99), many, packetOf(77)];
    for (const datagram of datagrams) plain.socket.send(datagram, port, HOST);
    await until(() => packets.at(-1)?.length === 77);
    expect(packets.length).toBe(128 + 1);
  });

  if (libc)
    test("sends packets one at a time from the moment that the device refuses a run", async () => {
      const [{ socket }, plain] = [await openSocket(), await openUdp()];
      const runs = vi.spyOn(libc, "sendSegments").mockReturnValue(-1);
      vi.spyOn(libc, "errno").mockReturnValue(constants.errno.EIO);
      onTestFinished(() => vi.restoreAllMocks());
      sendAll(socket.routeTo(HOST, plain.port));
      await until(() => plain.received.length === PACKETS.length);
      expect([plain.received, runs.mock.calls.length]).toEqual([PACKETS, 1]);
    });

  test("does not share its port unless asked to", async () => {
    const taken = await openSocket();
    await expect(openSocket({ port: taken.port, reuseAddr: true })).rejects.toMatchObject({ code: "EADDRINUSE" });
  });

  test("sends nothing once closed, even when its descriptor has been given to another", async () => {
    const [old, plain] = [await openSocket(), await openUdp()];
    const route = old.socket.routeTo(HOST, plain.port);
    await old.socket.close();
    const fresh = await openSocket();
    route.send(packetOf(10));
    fresh.socket.routeTo(HOST, plain.port).send(packetOf(20));
    expect(await until(() => plain.received[0])).toEqual(packetOf(20));
  });
});

describe("a TCP carrier", () => {
  async function carrierAndPeer() {
    const origin = await startTcpOrigin((socket) => socket.pause().setNoDelay(true));
    const seen = { packets: [], unblocked: 0, closes: [] };
    const events = {
      onPacket: (packet) => seen.packets.push(Buffer.from(packet)),
      onUnblocked: () => seen.unblocked++,
      onClose: (error) => seen.closes.push(error),
    };
    const carrier = new TcpCarrier(dialTcp({ host: HOST }, origin), events, origin);
    onTestFinished(() => carrier.close());
    return { carrier, seen, peer: await until(() => [...origin.sockets][0]) };
  }

  test("finds the packets again however the stream is cut", async () => {
    const { seen, peer } = await carrierAndPeer();
    const bytes = Buffer.concat(PACKETS);
    for (let at = 0, step = 1; at < bytes.length; at += step, step = (step * 3) % 1999) {
      peer.write(bytes.subarray(at, at + step));
      await new Promise(setImmediate);
    }
    await until(() => seen.packets.length === PACKETS.length);
    expect(seen.packets).toEqual(PACKETS);
  });

  test("is blocked while the peer does not read, holds a bounded amount, and says when it clears", async () => {
    const { carrier, seen, peer } = await carrierAndPeer();
    const burst = Array(40).fill(packetOf(1400));
    for (let i = 0; i < 1000; i++) sendAll(carrier, burst);
    expect(carrier.blocked).toBe(true);
    peer.resume();
    await until(() => seen.unblocked > 0 && !carrier.blocked);
    carrier.close();
    await once(peer, "end");
    expect(peer.bytesRead).toBeLessThan(10_000_000);
    expect(peer.bytesRead % 1400).toBe(0);
  });

  test("closes on a peer that speaks something else", async () => {
    const { seen, peer } = await carrierAndPeer();
    peer.write("HTTP/1.1 400 Bad Request\r\n\r\n");
    await until(() => seen.closes.length > 0);
    expect(seen).toMatchObject({ packets: [], closes: [{ message: "the peer is not plait" }] });
  });
});
