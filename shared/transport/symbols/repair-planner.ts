import { MAX_WINDOW_SYMBOLS } from "../../coding/encoder.ts";
import { RepairPolicy } from "../../coding/repair-policy.ts";
import { SEAL_BYTES, SOURCE_HEADER_BYTES, symbolCapacity } from "../../wire/packet-frames.ts";
import { ackDelayMs } from "../paths/ack-tracker.ts";
import type { Path } from "../paths/path.ts";
import type { PlannedRepair } from "../paths/send-queue.ts";
import type { Ledger, SourceSymbol } from "./ledger.ts";

/** A repair that would arrive this share of a round trip after it could have is too late to prefer. */
const LATENESS_SHARE = 0.03;
/** A lost symbol waits for a repair that left within this share of a round trip after it. */
const COVER_SHARE = 0.5;

export function capacityOf(path: Path): number {
  return symbolCapacity(path.packetBytes - path.route.overheadBytes);
}

export function packetBytesFor(path: Path, symbolBytes: number): number {
  return symbolBytes + SOURCE_HEADER_BYTES + SEAL_BYTES + path.route.overheadBytes;
}

/** Turns the repair policy's decisions into repairs on paths. */
export class RepairPlanner {
  readonly policy = new RepairPolicy();
  /** A symbol has gone out on a lossy path since the last burst ended. */
  private exposed = false;

  constructor(private readonly ledger: Ledger) {}

  onNewSymbol(paths: readonly Path[], now: number): void {
    if (this.policy.onNewSymbol()) this.plan(1, paths, now);
  }

  onSymbolSent(symbol: SourceSymbol, path: Path, packetBytes: number): void {
    symbol.risk = symbol.copies > 1 && symbol.risk > 0 ? symbol.risk * path.lossRate : path.lossRate;
    // A bulk flow's pauses are its own controller's doing, and no sign of spare capacity. It can wait for a resend.
    if (symbol.cargo === "bulk-datagrams" && symbol.usefulUntil > symbol.sentAt) symbol.risk = 0;
    this.exposed ||= symbol.risk > 0;
    this.policy.onSourceSent(packetBytes);
  }

  /** There is nothing more to send, or no credit to send it, so the capacity is spare. */
  onBurstEnd(paths: readonly Path[], now: number): void {
    if (this.policy.closeInterval()) this.plan(1, paths, now);
    if (!this.exposed || this.policy.setting !== "auto") return;
    this.exposed = false;
    let symbols = 0;
    let expectedLosses = 0;
    for (const symbol of this.symbolsOf(this.window())) {
      if (symbol.settled || symbol.risk === 0) continue;
      symbols++;
      expectedLosses += symbol.risk;
      symbol.risk = 0;
    }
    this.plan(this.policy.tailRepairs(symbols, expectedLosses), paths, now);
  }

  /** The symbols to code now. Empty if all have been acknowledged since the repair was planned. */
  symbolsOf({ first, end }: PlannedRepair): SourceSymbol[] {
    const symbols: SourceSymbol[] = [];
    for (let number = Math.max(first, this.ledger.oldest); number < end; number++) {
      const symbol = this.ledger.get(number);
      if (symbol) symbols.push(symbol);
    }
    return symbols;
  }

  /** Resending a symbol that this repair is about to rebuild would only waste data. */
  onRepairSent(symbols: readonly SourceSymbol[], path: Path, now: number): void {
    const answeredAt = now + path.rttMs + 2 * path.rttDeviationMs + 2 * ackDelayMs(path.minRttMs);
    for (const symbol of symbols) {
      if (now - symbol.sentAt <= COVER_SHARE * path.rttMs) symbol.coveredUntil = answeredAt;
    }
  }

  private window(): PlannedRepair {
    const end = this.ledger.next;
    return { first: end - Math.min(this.policy.windowSymbols, MAX_WINDOW_SYMBOLS), end };
  }

  private plan(count: number, paths: readonly Path[], now: number): void {
    if (count === 0) return;
    const repair = this.window();
    const longest = this.symbolsOf(repair).reduce((most, symbol) => Math.max(most, symbol.bytes.length), 0);
    const able = paths.filter((path) => capacityOf(path) >= longest);
    for (let i = 0; i < count && longest > 0 && able.length > 0; i++) {
      const bytes = packetBytesFor(able[0], longest);
      if (!this.policy.afford(bytes)) return;
      lossiestInTime(able, bytes, now).queue.push({ bytes, symbol: undefined, repair }, "normal");
    }
  }
}

/**
 * Theorem 4 puts repairs on the lossiest path. It assumes that they arrive in order with the data,
 * so a path on which the repair would come late is passed over.
 */
function lossiestInTime(paths: readonly Path[], bytes: number, now: number): Path {
  const arrivalMs = (path: Path): number => path.arrivalMs(bytes, now) + Math.sqrt(path.delayVariance);
  const earliest = paths.reduce((best, path) => (arrivalMs(path) < arrivalMs(best) ? path : best));
  const latestMs = arrivalMs(earliest) + LATENESS_SHARE * earliest.rttMs;
  return paths.reduce(
    (best, path) => (path.lossRate > best.lossRate && arrivalMs(path) <= latestMs ? path : best),
    earliest,
  );
}
