import { now } from "../../shared/net/clock.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { DoorContext } from "../doors/door.ts";
import { Guard } from "../doors/guard.ts";
import { NO_ADDRESS } from "../doors/visitor.ts";
import { hostOf } from "./packets/ip.ts";
import { type Datagram, keepEnds, type UdpEnds } from "./packets/udp.ts";

export interface FlowLimits {
  /** Past it, the flow that has been quiet longest is forgotten. */
  flows: number;
  /** Half of a tunnel's, so that the other doors always have some. */
  associations: number;
}

const DEFAULT_FLOW_LIMITS: FlowLimits = { flows: 8192, associations: 128 };

/** An association, which is one port at the server. */
interface Outlet {
  stream: StreamHandle;
  /** By peer, which is all that a reply tells. */
  flows: Map<string, Flow>;
}

interface Flow {
  ends: UdpEnds;
  senderKey: string;
  peerKey: string;
  outlet: Outlet;
  usedAt: number;
}

/**
 * A NAT from the machine's UDP flows to a few associations. A sender keeps one association for all its peers, which
 * STUN relies on. Once there are as many as allowed, senders with different peers share.
 */
export class UdpFlows {
  /** Longest quiet first. */
  private readonly flows = new Map<string, Flow>();
  private readonly senders = new Map<string, { home: Outlet; flowCount: number }>();
  private readonly outlets = new Set<Outlet>();
  private sweep: NodeJS.Timeout | undefined;

  constructor(
    private readonly context: DoorContext,
    private readonly onReply: (ends: UdpEnds, payload: Uint8Array) => void,
    private readonly limits = DEFAULT_FLOW_LIMITS,
  ) {}

  get size(): number {
    return this.flows.size;
  }

  send(datagram: Datagram): void {
    const peer = { host: hostOf(datagram.destination), port: datagram.destinationPort };
    const senderKey = `${datagram.source.toString("hex")} ${datagram.sourcePort}`;
    const flow = this.flows.get(`${senderKey} ${keyOf(peer)}`) ?? this.begin(datagram, senderKey, keyOf(peer));
    this.touch(flow);
    flow.outlet.stream.sendDatagram(peer, datagram.payload);
  }

  close(): void {
    for (const flow of this.flows.values()) this.forget(flow);
    clearTimeout(this.sweep);
  }

  private begin(ends: UdpEnds, senderKey: string, peerKey: string): Flow {
    const [quietest] = this.flows.values();
    if (this.size >= this.limits.flows) this.forget(quietest);
    const outlet = this.outletFor(senderKey, peerKey);
    const flow = { ends: keepEnds(ends), senderKey, peerKey, outlet, usedAt: 0 };
    outlet.flows.set(peerKey, flow);
    const sender = this.senders.get(senderKey) ?? { home: outlet, flowCount: 0 };
    if (!this.outlets.has(sender.home)) sender.home = outlet;
    sender.flowCount++;
    this.senders.set(senderKey, sender);
    this.sweep ??= setTimeout(() => this.expire(), this.context.limits.udpIdleMs);
    return flow;
  }

  private outletFor(senderKey: string, peerKey: string): Outlet {
    const home = this.senders.get(senderKey)?.home;
    if (home && this.outlets.has(home) && !home.flows.has(peerKey)) return home;
    if (this.outlets.size < this.limits.associations) return this.open();
    const outlets = [...this.outlets];
    const free = outlets.filter(({ flows }) => !flows.has(peerKey));
    if (free.length > 0) return free.reduce((a, b) => (b.flows.size < a.flows.size ? b : a));
    // Every association has a flow to this peer, so the quietest of them makes way.
    const rivals = outlets.flatMap(({ flows }) => flows.get(peerKey) ?? []);
    this.forget(rivals.reduce((a, b) => (b.usedAt < a.usedAt ? b : a)));
    return this.outletFor(senderKey, peerKey);
  }

  private open(): Outlet {
    const flows = new Map<string, Flow>();
    // After a reset, each flow's next datagram begins it anew.
    const onReset = () => {
      for (const flow of flows.values()) this.forget(flow);
    };
    const onDatagram = (peer: Endpoint, payload: Uint8Array) => {
      const flow = flows.get(keyOf(peer));
      if (!flow) return;
      this.touch(flow);
      this.onReply(flow.ends, payload);
    };
    const outlet = {
      flows,
      stream: new Guard(this.context, onReset).openStream(NO_ADDRESS, { onDatagram, onReset }, "udp"),
    };
    this.outlets.add(outlet);
    return outlet;
  }

  private touch(flow: Flow): void {
    const key = `${flow.senderKey} ${flow.peerKey}`;
    flow.usedAt = now();
    this.flows.delete(key);
    this.flows.set(key, flow);
  }

  private forget({ senderKey, peerKey, outlet }: Flow): void {
    this.flows.delete(`${senderKey} ${peerKey}`);
    const sender = this.senders.get(senderKey);
    if (sender && --sender.flowCount === 0) this.senders.delete(senderKey);
    outlet.flows.delete(peerKey);
    if (outlet.flows.size > 0) return;
    this.outlets.delete(outlet);
    outlet.stream.reset("aborted");
  }

  private expire(): void {
    this.sweep = undefined;
    for (const flow of this.flows.values()) {
      const leftMs = flow.usedAt + this.context.limits.udpIdleMs - now();
      if (leftMs > 0) {
        this.sweep = setTimeout(() => this.expire(), leftMs);
        return;
      }
      this.forget(flow);
    }
  }
}

function keyOf({ host, port }: Endpoint): string {
  return `${host} ${port}`;
}
