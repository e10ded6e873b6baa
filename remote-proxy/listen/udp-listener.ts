import { now } from "../../shared/net/clock.ts";
import type { PacketHandler } from "../../shared/net/socket-route.ts";
import { UdpSocket } from "../../shared/net/udp-socket.ts";
import { localAddresses } from "./addresses.ts";

const RESCAN_MS = 250;

export interface UdpListener {
  close(): Promise<void>;
}

export async function listenUdp(host: string, port: number, onPacket: PacketHandler): Promise<UdpListener> {
  if (host !== "0.0.0.0" && host !== "::") return UdpSocket.open({ host, port }, onPacket);
  return new WildcardListener(host, port, onPacket).open();
}

/**
 * A wildcard socket answers from whichever address the routing table prefers, and a NAT drops that answer unless it
 * is the one that was dialled. Node does not tell which that was. So each address also gets a socket of its own, which
 * the kernel prefers. A packet that still reaches the wildcard shows that there may be a new address.
 */
class WildcardListener implements UdpListener {
  private readonly sockets = new Map<string, UdpSocket>();
  private scanning = Promise.resolve();
  private nextScanAt = 0;

  constructor(
    private readonly wildcard: string,
    private readonly port: number,
    private readonly onPacket: PacketHandler,
  ) {}

  async open(): Promise<this> {
    await this.bind(this.wildcard, (packet, route) => {
      if (now() >= this.nextScanAt) this.rescan();
      this.onPacket(packet, route);
    });
    await this.rescan();
    return this;
  }

  async close(): Promise<void> {
    this.nextScanAt = Number.POSITIVE_INFINITY;
    await this.scanning;
    await Promise.all([...this.sockets.values()].map((socket) => socket.close()));
  }

  private rescan(): Promise<void> {
    this.nextScanAt = now() + RESCAN_MS;
    this.scanning = this.scanning.then(() => this.scan());
    return this.scanning;
  }

  private async scan(): Promise<void> {
    const present = localAddresses([this.wildcard === "::" ? "IPv6" : "IPv4"]);
    if (!present) return;
    for (const [host, socket] of this.sockets) {
      if (host === this.wildcard || present.includes(host)) continue;
      this.sockets.delete(host);
      await socket.close();
    }
    for (const host of present) {
      // A new IPv6 address cannot be bound until it has proved unique. The next scan tries again.
      if (!this.sockets.has(host)) await this.bind(host, this.onPacket).catch(() => {});
    }
  }

  private async bind(host: string, onPacket: PacketHandler): Promise<void> {
    this.sockets.set(host, await UdpSocket.open({ host, port: this.port, reuseAddr: true }, onPacket));
  }
}
