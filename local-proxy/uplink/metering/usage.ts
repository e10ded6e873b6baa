import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "../../../shared/support/log.ts";
import { isRecord, StateFile } from "../../../shared/support/state-file.ts";
import { type Cycle, dayOf, periodStart } from "./calendar.ts";

const VERSION = 1;
/** Enough for any period, with room for a clock that was wrong for a while. */
const KEPT_DAYS = 62;

/** Bytes by link, and then by local date, such as 2025-03-09. Days can be summed into any period. */
type Ledger = Map<string, Map<string, number>>;

/** How much each metered link has carried, kept in `usage.json`. */
export class Usage {
  private readonly file: StateFile<{ links: Record<string, Record<string, number>> }> | undefined;
  private saved: Ledger = new Map();
  private unsaved: Ledger = new Map();
  /** False for a file that cannot be read or written, so that it is warned of only once. */
  private isOurs = false;

  /** Without a folder, nothing outlasts the process. */
  constructor(stateDir: string | undefined, log: Pick<Logger, "warn">) {
    if (stateDir === undefined) return;
    const path = join(stateDir, "usage.json");
    this.file = new StateFile({ path, version: VERSION, parse: parseUsage, log });
    this.isOurs = this.load() || !existsSync(path);
  }

  add(link: string, bytes: number, date: Date): void {
    if (bytes > 0) credit(this.unsaved, link, dayOf(date), bytes);
  }

  /** Days after `date` count too, so setting the clock back renews no allowance. */
  usedBytes(link: string, cycle: Cycle, date: Date): number {
    const first = dayOf(periodStart(cycle, date));
    const days = [...(this.saved.get(link) ?? []), ...(this.unsaved.get(link) ?? [])];
    return days.reduce((sum, [day, bytes]) => (day >= first ? sum + bytes : sum), 0);
  }

  save(): void {
    if (this.unsaved.size === 0) return;
    // Another proxy may use the same folder, so our bytes are added to what is there now.
    if (this.isOurs) this.load();
    for (const [link, days] of this.unsaved) {
      for (const [day, bytes] of days) credit(this.saved, link, day, bytes);
    }
    this.unsaved = new Map();
    const latest = (days: Map<string, number>) => Object.fromEntries([...days].sort().slice(-KEPT_DAYS));
    const links = Object.fromEntries([...this.saved].map(([link, days]) => [link, latest(days)]));
    this.isOurs = this.file?.save({ links }) ?? false;
  }

  private load(): boolean {
    const links = this.file?.load()?.links;
    if (links) this.saved = new Map(Object.entries(links).map(([link, days]) => [link, new Map(Object.entries(days))]));
    return links !== undefined;
  }
}

function credit(ledger: Ledger, link: string, day: string, bytes: number): void {
  const days = ledger.get(link) ?? new Map<string, number>();
  ledger.set(link, days.set(day, (days.get(day) ?? 0) + bytes));
}

function parseUsage({ links }: Record<string, unknown>): { links: Record<string, Record<string, number>> } {
  if (!isRecord(links)) throw new Error("it lists no links");
  return { links: Object.fromEntries(Object.entries(links).map(([link, days]) => [link, parseDays(days)])) };
}

function parseDays(days: unknown): Record<string, number> {
  if (!isRecord(days)) throw new Error("a link has no days");
  const entries = Object.entries(days).map(([day, bytes]) => {
    if (/^\d{4}-\d\d-\d\d$/.test(day) && typeof bytes === "number" && Number.isFinite(bytes) && bytes >= 0)
      return [day, bytes];
    throw new Error("an entry is not a date and a count of bytes");
  });
  return Object.fromEntries(entries);
}
