import { turns } from "../../../shared/net/turns.ts";
import type { PathCounters, PathSnapshot } from "../../../shared/transport/stats.ts";
import type { TcpPath } from "../paths/tcp-path.ts";
import type { TunnelPath } from "../paths/tunnel-path.ts";
import { NarrowCheck } from "./narrow-check.ts";
import { SpeedTrial } from "./speed-trial.ts";

/** Looks at what a link's paths have carried, for the faults of a UDP path that answers. */
export class UdpReview {
  private readonly narrow = new NarrowCheck();
  private readonly up = new SpeedTrial();
  private readonly down = new SpeedTrial();
  private reviewed: TunnelPath | undefined;
  /** The path's totals at the last look, and an estimate of the bytes that it has delivered. */
  private last = { sentBytes: 0, sentPackets: 0, lostPackets: 0, deliveredBytes: 0 };

  /** It needs another look, even if no packet comes. */
  get isBusy(): boolean {
    return this.isTrying || this.narrow.isInDoubt;
  }

  get isTrying(): boolean {
    return this.up.wantsTcp || this.down.wantsTcp;
  }

  /** `tcp` is undefined where no trial is to be held. */
  look(udp: TunnelPath | undefined, tcp: TcpPath | undefined, now: number): "narrow" | "retest" | "slow" | undefined {
    // Behind a policer and TCP's queue, UDP may fall silent for a moment. That is no reason to end a trial.
    const isRivalled = this.isTrying && tcp?.path?.answers;
    const snapshot = udp?.answers || isRivalled ? udp?.snapshot() : undefined;
    const isBroken = !snapshot || udp !== this.reviewed;
    if (isBroken || !udp?.answers) this.narrow.interrupt();
    if (isBroken || !tcp) for (const trial of [this.up, this.down]) trial.interrupt(now);
    this.reviewed = udp;
    if (!udp || !snapshot) return undefined;
    const width = this.narrow.judge({ tooNarrow: udp.tooNarrow, lossRate: snapshot.lossRate }, udp.arrivals, now);
    return width ?? (tcp && this.isOutrun(udp, snapshot, tcp.path, now) ? "slow" : undefined);
  }

  private isOutrun(
    { sent, arrivals, tunnel, overheadBytes }: TunnelPath,
    snapshot: PathSnapshot,
    tcp: TunnelPath | undefined,
    at: number,
  ): boolean {
    const rival = tcp?.answers ? tcp.snapshot()?.counters : undefined;
    sent.pathBytes = snapshot.mtuBytes - overheadBytes;
    const { streamBytesSent, streamBytesReceived } = tunnel.counters;
    const both = { at, queueMs: snapshot.rttMs - snapshot.minRttMs, lateMs: turns.lateMs };
    const up = {
      ...sent,
      ...both,
      bytes: this.countDelivered(sent.bytes, snapshot.counters),
      lostPackets: snapshot.counters.lostPackets,
      streamBytes: streamBytesSent,
      tcpBytes: rival?.sentBytes,
    };
    const down = {
      ...arrivals.tally,
      ...both,
      lostPackets: arrivals.missingPackets,
      streamBytes: streamBytesReceived,
      tcpBytes: rival?.receivedBytes,
    };
    const limitBytesPerMs = snapshot.limitBytesPerSecond / 1000 || undefined;
    return [this.up.onReading(up, limitBytesPerMs), this.down.onReading(down, limitBytesPerMs)].includes(true);
  }

  /** Losses are counted only in packets. They are taken to be of the recent mean size, since small ones are lost too. */
  private countDelivered(sentBytes: number, { sentPackets, lostPackets }: PathCounters): number {
    const { last } = this;
    const lostShare = (lostPackets - last.lostPackets) / Math.max(sentPackets - last.sentPackets, 1);
    const deliveredBytes = last.deliveredBytes + (sentBytes - last.sentBytes) * (1 - lostShare);
    this.last = { sentBytes, sentPackets, lostPackets, deliveredBytes };
    return deliveredBytes;
  }
}
