// Runs inside a network namespace: a swarm of peers that answer late, or a SOCKS client that asks each of them once.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { SocksClient } from "socks";

const [role, count] = process.argv.slice(2);
const ANSWER_MS = 1500;
const BATCH = { peers: 10, everyMs: 20 };
/** A guard against hangs, not a measure of speed. */
const PATIENCE_MS = 20_000;
const peers = Array.from({ length: Number(count) }, (_, i) => ({
  host: `198.18.${i % 100}.${1 + Math.floor(i / 100)}`,
  port: 6881 + (i % 7),
}));

async function swarm() {
  for (const { host, port } of peers) {
    const socket = createSocket("udp4");
    socket.on("message", (query, from) => setTimeout(() => socket.send(query, from.port, from.address), ANSWER_MS));
    await once(socket.bind(port, host), "listening");
  }
  console.log("ready");
}

async function client() {
  const proxy = { host: "127.0.0.1", port: 1080, type: 5 };
  const door = new SocksClient({ command: "associate", proxy, destination: { host: "0.0.0.0", port: 0 } });
  door.connect();
  const [{ remoteHost: relay }] = await once(door, "established");
  const heard = new Set();
  const report = () => {
    console.log(`heard ${heard.size}`);
    process.exit();
  };
  const socket = createSocket({ type: "udp4", recvBufferSize: 1 << 21 }).on("message", (frame) => {
    const { remoteHost, data } = SocksClient.parseUDPFrame(frame);
    if (`${data}`.trim() === `${remoteHost.host}:${remoteHost.port}`) heard.add(`${data}`);
    if (heard.size === peers.length) report();
  });
  for (const [i, remoteHost] of peers.entries()) {
    const data = Buffer.from(`${remoteHost.host}:${remoteHost.port}`.padEnd(100));
    socket.send(SocksClient.createUDPFrame({ remoteHost, data }), relay.port, relay.host);
    if ((i + 1) % BATCH.peers === 0) await sleep(BATCH.everyMs);
  }
  setTimeout(report, PATIENCE_MS);
}

await { swarm, client }[role]();
