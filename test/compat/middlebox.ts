/** A NAT on loopback in front of a remote proxy. A test cuts links in it, and needs no root to do so. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { atEnd, freePort } from "../support/processes.ts";

const HOST = "127.0.0.1";

/** A link is known by the address that it sends from. */
type Filter = (link: string, carrier: "udp" | "tcp") => boolean;

export async function startMiddlebox(serverPort: number) {
  const box = { port: await freePort(), drops: (() => false) as Filter };

  const udpSocket = () => createSocket({ type: "udp4", recvBufferSize: 1 << 21 }).on("error", () => {});
  const front = udpSocket();
  const mappings = new Map<string, typeof front>();
  atEnd(() => {
    for (const socket of [front, ...mappings.values()]) socket.close();
  });
  front.on("message", (packet, { address, port }) => {
    if (box.drops(address, "udp")) return;
    const client = `${address}:${port}`;
    if (!mappings.has(client)) {
      const back = udpSocket().on("message", (reply) => box.drops(address, "udp") || front.send(reply, port, address));
      mappings.set(client, back.bind(0, HOST));
    }
    mappings.get(client).send(packet, serverPort, HOST);
  });

  /** A connection that has lost bytes stays silent, as it would on a dead link. */
  function pass(from: Socket, to: Socket, link: string) {
    let isDead = false;
    from.on("data", (chunk) => {
      isDead ||= box.drops(link, "tcp");
      if (!isDead) to.write(chunk);
    });
    from.on("error", () => {}).on("close", () => to.destroy());
    atEnd(() => from.destroy());
  }
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: HOST, port: serverPort, noDelay: true });
    pass(client, server, client.remoteAddress);
    pass(server, client, client.remoteAddress);
  });
  atEnd(() => listener.close());

  await Promise.all([
    once(front.bind(box.port, HOST), "listening"),
    once(listener.listen(box.port, HOST), "listening"),
  ]);
  return box;
}
