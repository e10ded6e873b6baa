import type { Logger } from "../../../shared/support/log.ts";
import { formatSize } from "../../../shared/support/units.ts";
import type { Link } from "../links/link.ts";
import { renewalDay } from "./calendar.ts";
import { Usage } from "./usage.ts";

/** A kill loses at most a second of a transfer, and a trickle does not keep the disk awake. */
const SAVE_GAP_MS = 1000;
const WORTH_SAVING_BYTES = 32 << 10;
const TRICKLE_SAVE_GAP_MS = 300_000;
/** The calendar is looked at this often, since no monotonic timer can be trusted to land on midnight. */
const RENEWAL_CHECK_MS = 60_000;

const WARNING_SHARE = 0.8;

interface Account {
  /** The link's `totalBytes` when it was last booked. */
  bookedBytes: number;
  /** What it had then used of this period's allowance. */
  usedBytes: number;
}

/** Holds each metered link to its allowance. */
export class Quotas {
  private usage: Usage | undefined;
  private readonly accounts = new WeakMap<Link, Account>();
  /** The links that are past the warning. */
  private readonly warned = new WeakSet<Link>();
  private unsavedBytes = 0;
  private savedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly stateDir: string | undefined,
    private readonly log: Logger,
  ) {}

  /** Whether the link has carried enough to be reviewed. Cheap enough for each packet. */
  isDue(link: Link): boolean {
    const { quota } = link.plan.spec;
    const account = quota && this.accounts.get(link);
    if (!account) return false;
    const newBytes = link.totalBytes - account.bookedBytes;
    const isSaveComing = this.unsavedBytes >= WORTH_SAVING_BYTES;
    const markBytes = quota.bytes * (this.warned.has(link) ? 1 : WARNING_SHARE);
    return account.usedBytes + newBytes >= markBytes || (!isSaveComing && newBytes >= WORTH_SAVING_BYTES);
  }

  usedBytes(link: Link): number {
    const account = this.accounts.get(link);
    return account ? account.usedBytes + link.totalBytes - account.bookedBytes : 0;
  }

  /** Sets each link's `quotaSpent`, saves if that is due, and returns when to review again. */
  review(links: readonly Link[], now: number, date = new Date()): number {
    let hasRunOut = false;
    for (const link of links) {
      const isSpent = this.book(link, date) >= (link.plan.spec.quota?.bytes ?? Number.POSITIVE_INFINITY);
      hasRunOut ||= isSpent && !link.quotaSpent;
      link.quotaSpent = isSpent;
      this.warnIfLow(link, date);
    }
    if (hasRunOut || this.saveAt() <= now) {
      this.save();
      this.savedAt = now;
    }
    const renewalAt = links.some((link) => link.quotaSpent) ? now + RENEWAL_CHECK_MS : Number.POSITIVE_INFINITY;
    return Math.min(this.saveAt(), renewalAt);
  }

  /** Books and saves what links that are going away have carried. */
  settle(links: readonly Link[]): void {
    for (const link of links) this.book(link, new Date());
    this.save();
  }

  /** Once, until a new period or a larger quota brings the link back under the mark. */
  private warnIfLow(link: Link, date: Date): void {
    const { quota } = link.plan.spec;
    const usedBytes = this.usedBytes(link);
    if (!quota || usedBytes < WARNING_SHARE * quota.bytes) {
      this.warned.delete(link);
      return;
    }
    if (!this.warned.has(link) && !link.quotaSpent) {
      const used = `${Math.floor((100 * usedBytes) / quota.bytes)}% of its quota of ${formatSize(quota.bytes)} is used`;
      this.log.warn(`${link.name}: ${used}, and it renews on ${renewalDay(quota, date)}. At 100% the link stops`);
    }
    this.warned.add(link);
  }

  private save(): void {
    this.usage?.save();
    this.unsavedBytes = 0;
  }

  private saveAt(): number {
    if (this.unsavedBytes === 0) return Number.POSITIVE_INFINITY;
    return this.savedAt + (this.unsavedBytes >= WORTH_SAVING_BYTES ? SAVE_GAP_MS : TRICKLE_SAVE_GAP_MS);
  }

  /** Returns what the link has used in this period. */
  private book(link: Link, date: Date): number {
    const { quota } = link.plan.spec;
    if (!quota) return 0;
    this.usage ??= new Usage(this.stateDir, this.log);
    const { totalBytes } = link;
    const newBytes = totalBytes - (this.accounts.get(link)?.bookedBytes ?? 0);
    this.usage.add(link.name, newBytes, date);
    this.unsavedBytes += newBytes;
    const usedBytes = this.usage.usedBytes(link.name, quota, date);
    this.accounts.set(link, { bookedBytes: totalBytes, usedBytes });
    return usedBytes;
  }
}
