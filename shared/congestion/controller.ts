import type { Random } from "../support/random.ts";

/** What a controller may know of its path. Sizes are those of IP packets. */
export interface CongestionPath {
  readonly packetBytes: number;
  readonly inflightBytes: number;
  readonly rttMs: number;
  readonly rttDeviationMs: number;
  readonly minRttMs: number;
  /** A call or the like is running in this direction, and waits behind any queue. */
  readonly interactive: boolean;
}

/** One acknowledgement that covered new packets. */
export interface AckSample {
  readonly now: number;
  readonly ackedBytes: number;
  /** When the newest packet that it covers was sent. */
  readonly sentAt: number;
  readonly rttMs: number;
  /** That packet's one-way delay. The clocks are not synchronised, so only its changes are exact. */
  readonly oneWayMs: number;
  /** The delivery rate over that packet's flight, by the receiver's clock; 0 if unknown. */
  readonly rateBytesPerMs: number;
  /** The same, counting lost packets too. */
  readonly sentRateBytesPerMs: number;
  /** The time that those packets took to arrive, over the time that they took to send. Above 1 a queue grew. */
  readonly stretch: number;
  /** The sender had run out of data within the flight, so the path may carry more than it showed. */
  readonly appLimited: boolean;
  /** It had run out of data, or of credit. */
  readonly heldBack: boolean;
  /** Since the last sample's packet, the sender had to wait for the processor. */
  readonly spansAbsence: boolean;
  /** The longest such wait of late. */
  readonly absenceMs: number;
}

export interface CongestionController {
  readonly windowBytes: number;
  /** The pacer releases packets no faster than this. */
  readonly pacingBytesPerMs: number;
  /** The link's queue would not run dry if the pacer released packets only this often. */
  readonly stepMs?: number;
  /** The link's queue has room for a burst of this long, from a sender that is late. */
  readonly burstMs?: number;
  /** What the path is thought to carry. Schedulers predict arrivals from it. */
  readonly rateBytesPerMs: number;
  /** Called after the losses that the same acknowledgement revealed. */
  onAck(sample: AckSample): void;
  /** Called for each lost packet. */
  onLoss(bytes: number, sentAt: number, now: number): void;
  /** The path answers again after an outage, which emptied its flight without calls to `onLoss`. */
  onRejoin(now: number): void;
  /** The path is gone, or has another controller. */
  release?(): void;
}

/** One for each tunnel, so that the controllers of its paths can be coupled. */
export type CongestionFactory = (path: CongestionPath) => CongestionController;
export type CongestionAlgorithm = (random: Random) => CongestionFactory;
