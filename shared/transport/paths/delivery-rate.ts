import type { DeliveryMark, SentPacket } from "./flight.ts";

/** Packets sent within this long of each other left back to back. */
const BURST_SPREAD_MS = 0.5;
const MIN_BURST_BYTES = 1000;

/**
 * Delivery rate over each packet's flight, after draft-cheng-iccrg-delivery-rate-estimation. The interval is taken
 * between arrivals at the receiver, so delays on the way back do not disturb it.
 */
export class DeliveryRate {
  /** The latest sample. */
  rateBytesPerMs = 0;
  sentRateBytesPerMs = 0;
  stretch = 1;
  /** How fast the link passes a burst, from how far it spreads it; 0 until known. */
  burstBytesPerMs = 0;
  private totalSentBytes = 0;
  private totalDeliveredBytes = 0;
  private mark: DeliveryMark | undefined;
  private heldAt = -Infinity;
  private limitedAt = -Infinity;

  /** The path could have sent, and had nothing. Waiting for credit on its way is not the application's doing. */
  onHeldBack(now: number, awaitsCredit: boolean): void {
    this.heldAt = now;
    if (!awaitsCredit) this.limitedAt = now;
  }

  onSent(packet: SentPacket): void {
    this.totalSentBytes += packet.bytes;
    packet.totalSentBytes = this.totalSentBytes;
    packet.mark = this.mark;
    packet.appLimited = !this.mark || this.limitedAt >= this.mark.sentAt;
    packet.heldBack = !this.mark || this.heldAt >= this.mark.sentAt;
  }

  onDelivered(packet: SentPacket): void {
    this.totalDeliveredBytes += packet.bytes;
  }

  /** Takes a sample from the newest packet of an acknowledgement. */
  sample(packet: SentPacket, oneWayMs: number): void {
    const { mark, sentAt, totalSentBytes } = packet;
    const arrivedAt = sentAt + oneWayMs;
    const intervalMs = mark ? Math.max(sentAt - mark.sentAt, arrivedAt - mark.arrivedAt) : 0;
    const known = mark && intervalMs > 0;
    this.rateBytesPerMs = known ? (this.totalDeliveredBytes - mark.totalDeliveredBytes) / intervalMs : 0;
    this.sentRateBytesPerMs = known ? (totalSentBytes - mark.totalSentBytes) / intervalMs : 0;
    this.stretch = known && sentAt > mark.sentAt ? (arrivedAt - mark.arrivedAt) / (sentAt - mark.sentAt) : 1;
    if (this.mark && sentAt - this.mark.sentAt <= BURST_SPREAD_MS) {
      this.timeBurst(totalSentBytes - this.mark.totalSentBytes, arrivedAt - this.mark.arrivedAt);
    }
    this.mark = { sentAt, arrivedAt, totalSentBytes, totalDeliveredBytes: this.totalDeliveredBytes };
  }

  /** Averages time for each byte, which a burst that arrives all at once cannot drag far. */
  private timeBurst(bytes: number, spreadMs: number): void {
    if (bytes < MIN_BURST_BYTES) return;
    const sample = Math.max(spreadMs, 0.01) / bytes;
    const mean = this.burstBytesPerMs > 0 ? 1 / this.burstBytesPerMs : sample;
    this.burstBytesPerMs = 1 / (mean + (sample - mean) / 8);
  }
}
