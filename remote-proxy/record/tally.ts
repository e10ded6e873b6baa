import type { UserStatus } from "../status.ts";
import { Activity } from "../users/meter.ts";
import { monthOf, type ServerRecord, type UserRecord } from "./record.ts";

/** Adds this run's activity to that of earlier runs. It goes by name, so a user with a new key keeps their figures. */
export class UsageTally {
  private readonly totals: Map<string, UserRecord>;
  /** How much of this run's activity is in the totals already. */
  private readonly counted = new Map<string, Activity>();
  private month: string;

  constructor(earlier?: Pick<ServerRecord, "month" | "users">) {
    this.totals = new Map(earlier?.users.map((user) => [user.name, { ...user }]));
    this.month = earlier?.month ?? "";
  }

  update(statuses: UserStatus[], timeMs: number): Pick<ServerRecord, "month" | "users"> {
    const month = monthOf(timeMs);
    for (const total of this.totals.values()) {
      total.tunnels = total.streams = 0;
      // A clock that is set back, as at boot on a machine with no battery, starts no new month.
      if (month > this.month) total.monthBytes = 0;
    }
    if (month > this.month) this.month = month;
    for (const status of statuses) this.add(status);
    const listed = new Set(statuses.map(({ name }) => name));
    const users = [...this.totals.values()].filter(({ name, seenAtMs }) => seenAtMs > 0 || listed.has(name));
    return { month: this.month, users: users.map((user) => ({ ...user })) };
  }

  private add({ name, activity, tunnels }: UserStatus): void {
    const total = this.totals.get(name) ?? { name, tunnels: 0, streams: 0, ...new Activity(), monthBytes: 0 };
    const counted = this.counted.get(name) ?? new Activity();
    const [downBytes, upBytes] = [activity.downBytes - counted.downBytes, activity.upBytes - counted.upBytes];
    total.tunnels = tunnels.length;
    total.streams = tunnels.reduce((sum, { streams }) => sum + streams, 0);
    total.seenAtMs = activity.seenAtMs || total.seenAtMs;
    total.downBytes += downBytes;
    total.upBytes += upBytes;
    total.monthBytes += downBytes + upBytes;
    this.totals.set(name, total);
    this.counted.set(name, { ...activity });
  }
}
