import type { CipherFactory, PacketCipher } from "../crypto/cipher.ts";
import { nextKey, type SessionKeys } from "../crypto/keys.ts";
import { ReplayWindow } from "../crypto/replay-window.ts";
import {
  DATA_HEADER_BYTES,
  keyPhaseOf,
  MAX_PACKET_BYTES,
  PATH_SLOTS,
  packetNumberOf,
  pathIdOf,
  writeDataHeader,
} from "../wire/header.ts";
import { SEAL_BYTES } from "../wire/packet-frames.ts";
import type { Limits } from "./limits.ts";
import type { TunnelCounters } from "./stats.ts";

/** Views of every length onto one buffer, made once: the cipher takes whole arrays. */
class Scratch {
  readonly buffer = new Uint8Array(MAX_PACKET_BYTES);
  private readonly views = new Array<Uint8Array | undefined>(MAX_PACKET_BYTES + 1);

  view(length: number): Uint8Array {
    this.views[length] ??= this.buffer.subarray(0, length);
    return this.views[length];
  }
}

/** Once both ends have left an epoch, its packets get this long to arrive. Later ones count as lost. */
const STRAGGLER_MS = 10_000;

/** A cipher reads its key in place, so wiping the one disables the other. */
interface EpochKey {
  readonly key: Uint8Array;
  readonly cipher: PacketCipher;
}

const outgoing = new Scratch();
const sealed = new Scratch();
const opened = new Scratch();

/** Where a packet's frames are written before `seal`. */
export const frameBuffer = outgoing.buffer;

/**
 * Seals and opens a tunnel's packets, and rotates its keys. It takes the first keys as its own, and wipes each key in
 * place when it is done with it, so that whoever else has kept the arrays keeps only zeros.
 *
 * Packet numbers and replay windows belong to the path identifier, not the path, and last as long as the tunnel.
 * So a path that is removed and added again never repeats a nonce.
 */
export class Protection {
  /** The number of the packet that `open` last accepted. */
  openedNumber = 0;
  private readonly nextNumbers: Float64Array;
  private readonly replay = new Array<ReplayWindow | undefined>(PATH_SLOTS);
  private epoch = 0;
  private peerEpoch = 0;
  private sealedInEpoch = 0;
  private sending: EpochKey;
  private nextReceiving: EpochKey;
  /** By key phase: the next epoch, this one, and for a while two before it, for stragglers on slow paths. */
  private readonly receiving = new Array<EpochKey | undefined>(4);
  private stragglersUntil = Infinity;

  constructor(
    private readonly tunnelId: number,
    keys: SessionKeys,
    private readonly createCipher: CipherFactory,
    private readonly limits: Limits,
    private readonly counters: TunnelCounters,
    private epochStartedAt: number,
  ) {
    this.nextNumbers = new Float64Array(PATH_SLOTS).fill(limits.firstNumber);
    this.sending = this.install(keys.send);
    this.nextReceiving = this.install(nextKey(keys.receive));
    this.receiving[0] = this.install(keys.receive);
    this.receiving[1] = this.nextReceiving;
  }

  nextNumber(pathId: number): number {
    return this.nextNumbers[pathId];
  }

  /** Makes a packet of the first `length` bytes of `frameBuffer`. It lasts until the next call. */
  seal(pathId: number, length: number, now: number): Uint8Array {
    const worn = this.sealedInEpoch >= this.limits.keyPackets || now - this.epochStartedAt >= this.limits.keyLifetimeMs;
    // Never more than one epoch ahead of the peer, or it could not tell which key to try.
    if (worn && this.peerEpoch === this.epoch) this.rotate(now);
    this.sealedInEpoch++;
    const packet = sealed.view(length + SEAL_BYTES);
    const packetNumber = this.nextNumbers[pathId]++;
    writeDataHeader(packet, packet.length, { tunnelId: this.tunnelId, pathId, keyEpoch: this.epoch, packetNumber });
    this.sending.cipher.seal(packet, DATA_HEADER_BYTES, outgoing.view(length), pathId, packetNumber);
    return packet;
  }

  /** The frames of an authentic, fresh packet. They last until the next call. */
  open(packet: Uint8Array, now: number): Uint8Array | undefined {
    const pathId = pathIdOf(packet);
    this.replay[pathId] ??= new ReplayWindow(this.limits.firstNumber);
    const replay = this.replay[pathId];
    const number = packetNumberOf(packet, replay.next);
    if (!replay.isFresh(number)) return undefined;
    const phase = keyPhaseOf(packet);
    const frames = opened.view(packet.length - SEAL_BYTES);
    if (!this.receiving[phase]?.cipher.open(packet, DATA_HEADER_BYTES, frames, pathId, number)) return undefined;
    replay.accept(number);
    if (phase === ((this.epoch + 1) & 3)) this.rotate(now);
    if (phase === (this.epoch & 3) && this.peerEpoch !== this.epoch) {
      this.peerEpoch = this.epoch;
      this.stragglersUntil = now + STRAGGLER_MS;
    }
    this.openedNumber = number;
    return frames;
  }

  /** Call from time to time: wipes the keys of past epochs, once their packets have had time to arrive. */
  expire(now: number): void {
    if (now < this.stragglersUntil) return;
    this.stragglersUntil = Infinity;
    for (let epoch = this.epoch - 2; epoch < this.peerEpoch; epoch++) this.retire(epoch);
  }

  /** Nothing may be sealed or opened after this. */
  wipe(): void {
    this.sending.key.fill(0);
    for (const phase of this.receiving.keys()) this.retire(phase);
    this.sending.cipher.forget?.();
  }

  private install(key: Uint8Array): EpochKey {
    return { key, cipher: this.createCipher(key) };
  }

  private retire(epoch: number): void {
    this.receiving[epoch & 3]?.key.fill(0);
    this.receiving[epoch & 3] = undefined;
  }

  private rotate(now: number): void {
    this.epoch++;
    this.epochStartedAt = now;
    this.sealedInEpoch = 0;
    const worn = this.sending.key;
    this.sending = this.install(nextKey(worn));
    worn.fill(0);
    this.retire(this.epoch + 1);
    this.nextReceiving = this.install(nextKey(this.nextReceiving.key));
    this.receiving[(this.epoch + 1) & 3] = this.nextReceiving;
    this.counters.keyRotations++;
  }
}
