import { RecentMap } from "../../../shared/support/recent-map.ts";
import type { LinkReason, UplinkStatus } from "../../uplink/status.ts";
import type { OutageReport } from "../report.ts";

const MAX_NAMES = 64;
/** A lossy link is often silent for a moment, which TCP on it alone would also have survived. */
const MIN_OUTAGE_MS = 1000;
/** A link that is out of use for one of these has not failed. */
const BY_CHOICE: readonly LinkReason[] = ["switched-off", "quota-spent", "standby", "too-many-links"];

interface Account extends OutageReport {
  wasInUse: boolean;
  /** While it is down and the others stand in: for how long they have carried apps' data. */
  coveredMs?: number;
}

/**
 * Counts the outages that the bond rode through: a link that was in use failed, the tunnel never lost its last link,
 * and apps' data went on moving for at least a second. Time in which no app needed the link does not count.
 */
export class Outages {
  /** Times that no link answered while streams were open. */
  disconnections = 0;
  private wasServing = false;
  private readonly accounts = new RecentMap<string, Account>(MAX_NAMES);

  of(name: string): OutageReport {
    const { outagesRidden = 0, outageMs = 0 } = this.accounts.get(name) ?? {};
    return { outagesRidden, outageMs };
  }

  /** `busyMs` is the time since the last call if apps' data has moved in it, and otherwise 0. */
  observe({ connected, tunnel, links }: UplinkStatus, busyMs: number): void {
    if (this.wasServing && !connected) this.disconnections++;
    this.wasServing = connected && (tunnel?.streams ?? 0) > 0;
    for (const [name, account] of this.accounts) {
      if (!connected || !links.some((link) => link.name === name)) account.coveredMs = undefined;
      else cover(account, busyMs);
    }
    for (const { name, reason } of links) {
      const account = this.accounts.get(name) ?? { outagesRidden: 0, outageMs: 0, wasInUse: false };
      if (!reason || BY_CHOICE.includes(reason)) account.coveredMs = undefined;
      else if (account.wasInUse && connected) account.coveredMs = 0;
      account.wasInUse = !reason;
      this.accounts.set(name, account);
    }
  }
}

function cover(account: Account, busyMs: number): void {
  if (account.coveredMs === undefined) return;
  const wasCounted = account.coveredMs >= MIN_OUTAGE_MS;
  account.coveredMs += busyMs;
  if (account.coveredMs < MIN_OUTAGE_MS) return;
  if (!wasCounted) account.outagesRidden++;
  account.outageMs += wasCounted ? busyMs : account.coveredMs;
}
