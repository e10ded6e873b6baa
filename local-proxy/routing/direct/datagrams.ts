import type { RemoteInfo, Socket } from "node:dgram";
import { AgingMap } from "../../../shared/net/aging-map.ts";
import type { Binding } from "../../../shared/net/binding.ts";
import { openDatagramSocket } from "../../../shared/net/datagram-socket.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import type { Link } from "../../uplink/links/link.ts";
import { addressOf } from "../addresses.ts";
import type { DirectContext } from "./direct-context.ts";

const PEERS = { maxEntries: 4096, maxAgeMs: 180_000 };
/** Datagrams that wait for a name, or in one socket for the kernel. Past it, more are dropped. */
const MAX_WAITING = 64;

/** What is sent to one destination, as the app names it. */
interface Flow {
  isBypassed: boolean;
  /** Absent while it is looked for. */
  way?: { link: Link; source: Binding; address: string };
}

/** The direct part of one association. Like the remote proxy, it passes back only what comes from where it has sent. */
export class DirectDatagrams {
  private readonly flows = new AgingMap<Flow>({ ...PEERS, onForgotten: () => {} });
  private readonly peers = new AgingMap<true>({ ...PEERS, onForgotten: () => {} });
  /** One for each source, so that every peer sees the same port. */
  private readonly outlets = new Map<string, { socket: Socket; close(): void }>();
  private waiting: { flow: Flow; payload: Uint8Array }[] = [];
  private readonly idleTimer = setTimeout(() => this.forget(), PEERS.maxAgeMs).unref();

  constructor(
    private readonly context: DirectContext,
    private readonly onDatagram: (peer: Endpoint, payload: Uint8Array) => void,
  ) {}

  /** Whether a rule sent an earlier datagram this way. A call stays here after the TTL of its peer's name has run out. */
  isBypassing({ host, port }: Endpoint): boolean {
    return this.flows.use(`${host} ${port}`)?.isBypassed ?? false;
  }

  send(peer: Endpoint, payload: Uint8Array, isBypassed: boolean): boolean {
    if (peer.port === 0) return false;
    const key = `${peer.host} ${peer.port}`;
    this.idleTimer.refresh();
    const known = this.flows.use(key);
    if (known?.way && this.context.links.isGood(known.way.link)) {
      known.isBypassed = isBypassed;
      return this.sendOn(known, peer.port, Buffer.from(payload));
    }
    if (this.waiting.length >= MAX_WAITING) return false;
    const flow = known && !known.way ? known : this.startFlow(peer, key, isBypassed);
    this.waiting.push({ flow, payload: Buffer.from(payload) });
    return true;
  }

  close(): void {
    clearTimeout(this.idleTimer);
    this.forget();
  }

  private startFlow(peer: Endpoint, key: string, isBypassed: boolean): Flow {
    const flow: Flow = { isBypassed };
    this.flows.forget(key);
    this.flows.add(key, flow);
    const search = this.findWay(peer.host).catch(() => undefined);
    void search.then((way) => {
      flow.way = way;
      if (!way) this.flows.forget(key);
      for (const held of this.waiting) if (held.flow === flow) this.sendOn(flow, peer.port, held.payload);
      this.waiting = this.waiting.filter((held) => held.flow !== flow);
    });
    return flow;
  }

  private async findWay(host: string): Promise<Flow["way"]> {
    for (const link of this.context.links.ranked) {
      const way = this.wayOver(link, (await this.context.names.lookUp(link, host)) ?? []);
      if (way) return way;
    }
    return undefined;
  }

  private wayOver(link: Link, addresses: string[]): Flow["way"] {
    for (const address of addresses) {
      const source = this.context.links.sourceFor(link, address);
      if (source) return { link, source, address };
    }
    return undefined;
  }

  private sendOn(flow: Flow, port: number, payload: Uint8Array): boolean {
    if (!flow.way) return false;
    const { link, source, address } = flow.way;
    const socket = this.outletFor(link, source);
    if (!socket || socket.getSendQueueCount() >= MAX_WAITING) return false;
    if (!this.peers.use(`${address} ${port}`)) this.peers.add(`${address} ${port}`, true);
    socket.send(payload, port, address);
    this.context.links.count(link, payload.length, 0);
    return true;
  }

  private outletFor(link: Link, source: Binding): Socket | undefined {
    const { links, budget } = this.context;
    const key = `${link.name} ${source.host}`;
    const known = this.outlets.get(key);
    if (known || !budget.take()) return known?.socket;
    try {
      const { socket } = openDatagramSocket(source);
      socket.on("message", (payload, from) => this.receive(link, payload, from));
      const close = (): void => {
        this.outlets.delete(key);
        socket.close();
        budget.release();
        release();
      };
      const release = links.hold(link, source, () => {
        close();
        this.flows.clear();
      });
      this.outlets.set(key, { socket, close });
      return socket;
    } catch {
      budget.release();
      this.flows.clear();
      return undefined;
    }
  }

  private receive(link: Link, payload: Buffer, { address, port }: RemoteInfo): void {
    this.context.links.count(link, 0, payload.length);
    const host = address.includes(":") ? `${addressOf(address)}` : address;
    if (!this.peers.use(`${host} ${port}`)) return;
    this.idleTimer.refresh();
    this.onDatagram({ host: address, port }, payload);
  }

  private forget(): void {
    for (const { close } of this.outlets.values()) close();
    this.flows.clear();
    this.peers.clear();
    this.waiting = [];
  }
}
