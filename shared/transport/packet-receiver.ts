import { ProtocolError, Reader } from "../wire/cursor.ts";
import {
  type Close,
  PacketFrame,
  readAck,
  readClose,
  readRebuilt,
  SEAL_BYTES,
  skipUnknownFrame,
  TOKEN_BYTES,
} from "../wire/packet-frames.ts";
import { ackDelayMs } from "./paths/ack-tracker.ts";
import type { Demand } from "./paths/liveness.ts";
import type { Path } from "./paths/path.ts";
import type { PathTable } from "./paths/path-table.ts";
import type { Protection } from "./protection.ts";
import type { Ledger } from "./symbols/ledger.ts";
import type { SymbolReceiver } from "./symbols/symbol-receiver.ts";

export interface ReceiverParts {
  protection: Protection;
  paths: PathTable;
  ledger: Ledger;
  symbols: SymbolReceiver;
  demand: Demand;
  onClose(close: Close): void;
}

/** Hands each frame of an authentic packet to the part that it concerns. Throws ProtocolError. */
export class PacketReceiver {
  private readonly reader = new Reader();

  constructor(private readonly parts: ReceiverParts) {}

  /** True if the packet was routine: symbols, or an acknowledgement that shows no gap. */
  receive(from: Path, number: number, frames: Uint8Array, now: number, arrivedAt: number): boolean {
    const reader = this.reader.over(frames, 0, frames.length);
    let path = from;
    let acked = false;
    let provesAddress = false;
    let ackWithinMs = Infinity;
    while (reader.remaining > 0) {
      const type = reader.u8();
      switch (type) {
        case PacketFrame.source:
        case PacketFrame.repair:
        case PacketFrame.fragment:
          this.receiveSymbol(type, frames.length + SEAL_BYTES + path.route.overheadBytes, now);
          path.carriedAt = now;
          ackWithinMs = Math.min(ackWithinMs, ackDelayMs(path.minRttMs));
          break;
        case PacketFrame.ack:
          if (acked) throw new ProtocolError("two acknowledgements in one packet");
          acked = true;
          this.receiveAck(path, now, arrivedAt);
          break;
        case PacketFrame.rebuilt:
          this.receiveRebuilt();
          break;
        case PacketFrame.ping:
          ackWithinMs = 0;
          break;
        case PacketFrame.challenge:
          path.challenge = reader.bytes(TOKEN_BYTES).slice();
          provesAddress = true;
          ackWithinMs = 0;
          break;
        case PacketFrame.response:
          path = this.parts.paths.onResponse(path, reader.bytes(TOKEN_BYTES), now);
          provesAddress = true;
          ackWithinMs = 0;
          break;
        case PacketFrame.close:
          this.parts.onClose(readClose(reader));
          return false;
        case PacketFrame.padding:
          reader.skip(reader.remaining);
          break;
        default:
          skipUnknownFrame(reader, type);
      }
    }
    path.acks.onPacket(number, arrivedAt, ackWithinMs);
    path.liveness.onHeard(now);
    return !provesAddress && path.flight.lossDeadline === Infinity;
  }

  private receiveSymbol(type: number, packetBytes: number, now: number): void {
    const { reader } = this;
    const { symbols, demand } = this.parts;
    demand.symbols++;
    demand.lastSymbolAt = now;
    const low = reader.u32();
    if (type === PacketFrame.source) symbols.onSource(low, reader.bytes(reader.remaining), packetBytes);
    else if (type === PacketFrame.repair)
      symbols.onRepair(low, reader.u16(), reader.u16(), reader.bytes(reader.remaining));
    else symbols.onFragment(low, reader.u8(), reader.bytes(reader.remaining));
  }

  private receiveAck(path: Path, now: number, arrivedAt: number): void {
    const ack = readAck(this.reader);
    if (ack.ranges[ack.ranges.length - 1] > this.parts.protection.nextNumber(path.id)) {
      throw new ProtocolError("an acknowledgement of a packet that was never sent");
    }
    path.onAck(ack, now, arrivedAt);
  }

  private receiveRebuilt(): void {
    const { ledger } = this.parts;
    for (const number of readRebuilt(this.reader)) {
      if (number >= ledger.next) throw new ProtocolError("an acknowledgement of a symbol that was never sent");
      const symbol = ledger.get(number);
      if (symbol) ledger.settle(symbol);
    }
  }
}
