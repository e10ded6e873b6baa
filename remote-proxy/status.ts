import type { Traffic } from "../shared/metrics/traffic.ts";
import { residentBytes } from "../shared/net/heap.ts";
import { TunnelCounters } from "../shared/transport/stats.ts";
import type { HandshakeOutcome } from "./gate/gate.ts";
import { Activity, addActivity } from "./users/meter.ts";

/** One user's traffic, as plain data that can come from a worker. */
export interface UserStatus extends Traffic {
  name: string;
  activity: Activity;
}

export interface ProcessStatus {
  users: UserStatus[];
  residentBytes: number;
  cpuSeconds: number;
}

/** What the remote proxy's metrics are made from: all of its processes added up. */
export interface RemoteStatus extends ProcessStatus {
  /** Totals of inits. */
  handshakes: Record<HandshakeOutcome, number>;
  /** Those that run and respond; 1 when there is only this process. */
  workers: number;
  workerRestarts: number;
}

export function processStatus(users: UserStatus[]): ProcessStatus {
  const { user, system } = process.cpuUsage();
  return { users, residentBytes: residentBytes(), cpuSeconds: (user + system) / 1e6 };
}

/** Has one entry for each of `names`, whether or not they have connected, and none for anyone else. */
export function sumStatus(parts: ProcessStatus[], names: string[]): ProcessStatus {
  const users = new Map<string, UserStatus>();
  for (const name of names)
    users.set(name, { name, counters: new TunnelCounters(), activity: new Activity(), tunnels: [], paths: [] });
  for (const part of parts.flatMap(({ users }) => users)) {
    const sum = users.get(part.name);
    if (!sum) continue;
    addCounters(sum.counters, part.counters);
    addActivity(sum.activity, part.activity);
    sum.tunnels.push(...part.tunnels);
    sum.paths.push(...part.paths);
  }
  return {
    users: [...users.values()],
    residentBytes: parts.reduce((sum, part) => sum + part.residentBytes, 0),
    cpuSeconds: parts.reduce((sum, part) => sum + part.cpuSeconds, 0),
  };
}

function addCounters(sum: TunnelCounters, part: TunnelCounters): void {
  for (const field of Object.keys(sum) as (keyof TunnelCounters)[]) {
    if (field !== "reorderBuckets") sum[field] += part[field];
  }
  for (const [i, count] of part.reorderBuckets.entries()) sum.reorderBuckets[i] += count;
}
