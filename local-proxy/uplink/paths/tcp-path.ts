import { now } from "../../../shared/net/clock.ts";
import type { TcpCarrier } from "../../../shared/net/tcp-carrier.ts";
import type { Leg } from "../links/legs.ts";
import type { Link } from "../links/link.ts";
import type { PathHost } from "./path-host.ts";
import type { TcpState } from "./retry-schedule.ts";
import { TunnelPath } from "./tunnel-path.ts";

/** Fits an MTU of 576. Both ends keep to it, so it works where no ICMP message tells TCP of a narrow hop. */
const SMALL_SEGMENT_BYTES = 536;
/** A connection that stalls so soon after it was made may have stalled on its first full segment. */
const YOUNG_MS = 30_000;

/** A link's TCP path, and the connection under it. */
export class TcpPath {
  path: TunnelPath | undefined;
  leg: Leg | undefined;
  private carrier: TcpCarrier | undefined;
  private connectedAt = 0;
  private stalledYoung = false;

  constructor(
    private readonly link: Link,
    private readonly host: PathHost,
  ) {}

  get state(): TcpState {
    if (this.path) return this.path.answers ? "answering" : "silent";
    return this.leg ? "dialling" : "none";
  }

  /** One that fails at once stays `dialling` until it is closed, like one that gets no answer. */
  dial(leg: Leg, isNarrow: boolean): void {
    const segmentBytes = isNarrow || this.stalledYoung ? SMALL_SEGMENT_BYTES : undefined;
    const carrier = this.link.dialTcp(
      { ...leg, source: { ...leg.source, segmentBytes } },
      {
        onPacket: (packet, route) => this.host.receive(packet, route),
        onUnblocked: () => this.host.driver.wake(),
        onConnected: () => {
          if (!carrier || carrier !== this.carrier) return;
          this.connectedAt = now();
          this.path = new TunnelPath(this.host.driver.tunnel, this.link, carrier);
          this.host.onChanged();
        },
        onClose: () => {
          if (carrier !== this.carrier) return;
          this.close();
          this.host.onChanged();
        },
      },
    );
    this.leg = leg;
    this.carrier = carrier;
  }

  close(): void {
    if (this.path) this.stalledYoung = !this.path.answers && now() - this.connectedAt < YOUNG_MS;
    this.path?.remove();
    this.carrier?.close();
    this.path = this.leg = this.carrier = undefined;
  }
}
