/**
 * `--protect`: sees a thin flow's symbols through. It moves one off a path that is slow or apt to stall, copies it at
 * once when no path is safe, and otherwise copies it only when its acknowledgement is late.
 */

import { type Choice, isSeveral, only } from "../../scheduling/scheduler.ts";
import type { ProtectSetting } from "../../wire/settings.ts";
import { failsCalls } from "../paths/overflow.ts";
import type { Path } from "../paths/path.ts";
import type { SourceSymbol } from "./ledger.ts";

/** What a stall or a loss is taken to cost, when paths are ranked. */
const MISHAP_MS = 400;
/** The scheduler's choice stands unless another path is better by this much; one that is paid for, by more. */
const SWITCH_MS = 10;
const METERED_MS = 50;
/** A path is safe while it stalls for less than this share of the time, and its queue is shorter than this. */
const SAFE_RISK = 0.03;
const SAFE_QUEUE_MS = 80;
const STEADY_RISK = 0.01;
/** An acknowledgement is late after two deviations of the round trip, within these bounds. */
const LEAST_MARGIN_MS = 15;
const MOST_MARGIN_MS = 30;
const LOSSY = 0.05;
/** A copy that would come this much later than the first helps no call, and only lengthens that path's queue. */
const USELESS_MS = 150;

interface Watched {
  readonly symbol: SourceSymbol;
  paths: Choice;
  dueAt: number;
}

export class Escort {
  setting: ProtectSetting = "off";
  /** When a symbol will next be late. */
  deadline = Infinity;
  private datagramPath: Choice = 0;
  private watched: Watched[] = [];

  constructor(private readonly copy: (symbol: SourceSymbol, path: Path) => void) {}

  /** The paths for a thin symbol, given the scheduler's. The first is one of `paths`, and a copy may take any `copyable`. */
  amend(choice: Choice, paths: readonly Path[], copyable: readonly Path[], isDatagram: boolean, now: number): Choice {
    const best = cheapest(paths, ~0, now);
    if (this.setting === "off" || !best) return choice;
    if (this.setting === "always") return copyable.reduce((all, path) => all | only(path), 0);
    // Datagrams stay where the last one went, since nothing puts them back in order.
    const chosen = (isDatagram && cheapest(paths, this.datagramPath, now)) || cheapest(paths, choice, now);
    const first = chosen && costMs(chosen, now) <= costMs(best, now) + SWITCH_MS ? chosen : best;
    if (isDatagram) this.datagramPath = only(first);
    const amended = only(first) | (isSeveral(choice) ? choice : 0);
    const second = cheapest(copyable, ~only(first), now);
    if (!second || !isWorthCopying(first, second, now)) return amended;
    // By its last answer, which shows a queue. How long a stall has lasted says nothing of what is left.
    return second.outlook.latestMs - first.expectedDelayMs(now) < USELESS_MS ? amended | only(second) : amended;
  }

  /** Call once the symbol has been given to the paths in `choice`. */
  watch(symbol: SourceSymbol, choice: Choice, paths: readonly Path[], now: number): void {
    if (this.setting === "off" || paths.every((path) => choice & only(path))) return;
    const dueAt = now + Math.min(...paths.map((path) => (choice & only(path) ? patienceMs(path, now) : Infinity)));
    if (dueAt === Infinity) return;
    this.watched.push({ symbol, paths: choice, dueAt });
    this.deadline = Math.min(this.deadline, dueAt);
  }

  /** So that nobody wakes for a symbol that has been acknowledged. */
  forgetSettled(): void {
    if (!this.watched[0]?.symbol.settled) return;
    this.watched = this.watched.filter(({ symbol }) => !symbol.settled);
    this.deadline = this.watched.reduce((earliest, { dueAt }) => Math.min(earliest, dueAt), Infinity);
  }

  /** Copies what is late onto the best path that has not had it. */
  review(paths: readonly Path[], now: number): void {
    if (now < this.deadline) return;
    const { watched } = this;
    this.watched = [];
    this.deadline = Infinity;
    for (const entry of watched) {
      const { symbol, dueAt } = entry;
      // With no copy under way, it is known to be lost, and the ledger sees to it.
      if (symbol.settled || symbol.copies === 0 || now >= symbol.usefulUntil) continue;
      if (now < dueAt) {
        this.watched.push(entry);
        this.deadline = Math.min(this.deadline, dueAt);
        continue;
      }
      const next = cheapest(paths, ~entry.paths, now);
      if (!next) continue;
      this.copy(symbol, next);
      this.watch(symbol, entry.paths | only(next), paths, now);
    }
  }
}

function costMs(path: Path, now: number): number {
  const mishapMs = (path.outlook.stallRisk + path.lossRate) * MISHAP_MS;
  const isPaidFor = path.config?.metered || path.config?.overflow;
  return path.expectedDelayMs(now) + mishapMs + (isPaidFor ? METERED_MS : 0);
}

function cheapest(paths: readonly Path[], among: Choice, now: number): Path | undefined {
  let best: Path | undefined;
  for (const path of paths) if (among & only(path) && (!best || costMs(path, now) < costMs(best, now))) best = path;
  return best;
}

function isWorthCopying(first: Path, second: Path, now: number): boolean {
  if (second.config?.metered) return false;
  if (second.config?.overflow) return failsCalls(first, now);
  // Copies on the path that the flow has left are what shows that it can come back.
  return first.config?.overflow || !isSafe(first, second, now);
}

/** A late copy is enough for a rare stall, unless the `reserve` that would carry it stalls too. */
function isSafe(path: Path, reserve: Path, now: number): boolean {
  const safeRisk = reserve.outlook.stallRisk < STEADY_RISK ? SAFE_RISK : STEADY_RISK;
  return path.outlook.stallRisk < safeRisk && path.expectedDelayMs(now) < path.minRttMs / 2 + SAFE_QUEUE_MS;
}

/** Until its acknowledgement is late. On a lossy path one that is missing most likely means a loss, which repairs cover. */
function patienceMs(path: Path, now: number): number {
  if (path.lossRate > Math.max(LOSSY, path.outlook.stallRisk)) return Infinity;
  const marginMs = Math.min(Math.max(2 * path.rttDeviationMs, LEAST_MARGIN_MS), MOST_MARGIN_MS);
  return path.expectedDelayMs(now) + path.outlook.returnMs + marginMs;
}
