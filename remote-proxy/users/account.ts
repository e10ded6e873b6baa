import { PathTotals } from "../../shared/metrics/path-totals.ts";
import { TunnelCounters } from "../../shared/transport/stats.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";
import type { Destinations } from "../egress/destinations.ts";
import type { ServerLimits } from "../limits.ts";
import type { NameService } from "../services/name-service.ts";
import type { DescriptorShare } from "./descriptors.ts";
import { MemoryLimit, type Tally } from "./memory-limit.ts";
import { Activity } from "./meter.ts";
import { Throttle } from "./throttle.ts";
import { ThrottledStream } from "./throttled-stream.ts";

/** What all of one user's tunnels in this process share. */
export class Account {
  readonly counters = new TunnelCounters();
  readonly pathTotals = new PathTotals();
  readonly activity = new Activity();
  readonly memory: MemoryLimit;
  private readonly placesLeft: Record<StreamKind, number>;
  private readonly throttles?: { upload: Throttle; download: Throttle };

  constructor(
    readonly name: string,
    readonly destinations: Destinations,
    readonly names: NameService,
    readonly descriptors: DescriptorShare,
    { userStreams, userAssociations, userBufferedBytes, userBytesPerSecond: rate }: ServerLimits,
  ) {
    this.memory = new MemoryLimit(userBufferedBytes);
    this.placesLeft = { tcp: userStreams, udp: userAssociations };
    if (rate > 0) this.throttles = { upload: new Throttle(rate), download: new Throttle(rate) };
  }

  /** Takes one of the user's places, and gives the stream at the user's rate. Undefined if there is no place. */
  admit(stream: StreamHandle, tally: Tally): StreamHandle | undefined {
    const { throttles } = this;
    if (this.placesLeft[stream.kind] === 0) return undefined;
    this.placesLeft[stream.kind]--;
    return throttles ? new ThrottledStream(stream, throttles.upload, throttles.download, tally) : stream;
  }

  release(kind: StreamKind): void {
    this.placesLeft[kind]++;
  }
}
