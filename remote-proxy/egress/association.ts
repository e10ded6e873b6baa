import { AgingMap } from "../../shared/net/aging-map.ts";
import { DATAGRAM_OVERHEAD_BYTES } from "../../shared/net/udp/port.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Verdict } from "./destinations.ts";
import type { EgressContext } from "./egress-context.ts";
import { Outlets } from "./outlets.ts";

/** For datagrams that wait for a name. Past it, more are dropped. */
const MAX_WAITING_BYTES = 384 << 10;
/** What the entries of the two tables take on the heap. A name's allows for its length, its addresses and its lookup. */
const PEER_BYTES = 384;
const FLOW_BYTES = { address: 512, name: 2048 };

/** What is sent to one destination, as the client names it. */
interface Flow {
  readonly key: string;
  readonly port: number;
  heldBytes: number;
  /** The first is in use. It stays so while it works, so that a flow does not move between hosts. */
  addresses: string[];
  /** Datagrams for which no address is known to work. Set while the lookup goes on. */
  waiting?: Uint8Array[];
  stopResolving?: () => void;
}

/** Relays one UDP association. Like a port-restricted NAT, it passes back only what comes from where it has sent. */
export class Association implements StreamListener {
  private readonly outlets: Outlets;
  private readonly flows: AgingMap<Flow>;
  /** By address and port. */
  private readonly peers: AgingMap<{ hasAnswered: boolean }>;
  private waitingBytes = 0;
  private readonly idleTimer: NodeJS.Timeout;
  private closed = false;

  constructor(
    private readonly stream: StreamHandle,
    private readonly context: EgressContext,
    private readonly onClosed: () => void,
  ) {
    const { limits, tally } = context;
    const aging = { maxAgeMs: limits.associationIdleMs, maxEntries: limits.associationPeers };
    this.outlets = new Outlets(context, (from, payload) => this.receive(from, payload));
    this.flows = new AgingMap({ ...aging, onForgotten: (flow) => this.endFlow(flow) });
    this.peers = new AgingMap({ ...aging, onForgotten: () => (tally.peerBytes -= PEER_BYTES) });
    this.idleTimer = setTimeout(() => this.forget(), limits.associationIdleMs);
  }

  onDatagram(peer: Endpoint, payload: Uint8Array): void {
    this.idleTimer.refresh();
    const key = `${peer.host} ${peer.port}`;
    this.send(this.flows.use(key) ?? this.startFlow(peer, key), payload);
  }

  onReset(): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.idleTimer);
    this.forget();
    this.onClosed();
  }

  private startFlow(peer: Endpoint, key: string): Flow {
    const flow: Flow = { key, port: peer.port, heldBytes: 0, addresses: [], waiting: [] };
    this.flows.add(key, flow);
    flow.stopResolving = this.context.destinations.resolve(peer, (...told) => this.onVerdict(flow, ...told));
    if (flow.waiting || flow.addresses.length > 0) {
      flow.heldBytes = flow.addresses[0] === peer.host ? FLOW_BYTES.address : FLOW_BYTES.name;
      this.context.tally.peerBytes += flow.heldBytes;
    }
    return flow;
  }

  private onVerdict(flow: Flow, verdict: Verdict, isFinal: boolean): void {
    if (typeof verdict === "string") {
      this.flows.forget(flow.key);
      return;
    }
    // A family that comes late is the better one, or the worse. Either way, an address that has answered is kept.
    const [inUse] = flow.addresses;
    const works = inUse !== undefined && this.peers.use(`${inUse} ${flow.port}`)?.hasAnswered;
    flow.addresses = works ? [inUse, ...verdict.filter((address) => address !== inUse)] : verdict;
    const ready = this.stopWaiting(flow);
    if (isFinal) flow.stopResolving = undefined;
    else flow.waiting = [];
    for (const payload of ready) this.send(flow, payload);
  }

  /** The server may have no route in one family, while the name has an address in the other, or soon will. */
  private send(flow: Flow, payload: Uint8Array, tried: string[] = []): void {
    const address = flow.addresses.find((candidate) => !tried.includes(candidate));
    if (address === undefined) {
      this.wait(flow, payload);
      return;
    }
    this.expect(`${address} ${flow.port}`);
    this.outlets.send(payload, address, flow.port, () => {
      if (flow.addresses[0] === address) flow.addresses = [...flow.addresses.slice(1), address];
      this.send(flow, payload, [...tried, address]);
    });
  }

  private expect(peerKey: string): void {
    if (this.peers.use(peerKey)) return;
    this.peers.add(peerKey, { hasAnswered: false });
    this.context.tally.peerBytes += PEER_BYTES;
  }

  private receive(from: Endpoint, payload: Uint8Array): void {
    const peer = this.peers.use(`${from.host} ${from.port}`);
    if (!peer) return;
    peer.hasAnswered = true;
    this.idleTimer.refresh();
    this.stream.sendDatagram(from, payload);
    this.context.onDownload(payload.length);
  }

  private wait({ waiting }: Flow, payload: Uint8Array): void {
    const bytes = payload.length + DATAGRAM_OVERHEAD_BYTES;
    if (!waiting || this.waitingBytes + bytes > MAX_WAITING_BYTES) return;
    waiting.push(payload);
    this.countWaiting(bytes);
  }

  private stopWaiting(flow: Flow): Uint8Array[] {
    const { waiting = [] } = flow;
    flow.waiting = undefined;
    for (const payload of waiting) this.countWaiting(-payload.length - DATAGRAM_OVERHEAD_BYTES);
    return waiting;
  }

  private countWaiting(changeBytes: number): void {
    this.waitingBytes += changeBytes;
    this.context.tally.bufferedBytes += changeBytes;
  }

  private endFlow(flow: Flow): void {
    flow.stopResolving?.();
    this.stopWaiting(flow);
    this.context.tally.peerBytes -= flow.heldBytes;
  }

  private forget(): void {
    this.outlets.close();
    this.flows.clear();
    this.peers.clear();
  }
}
