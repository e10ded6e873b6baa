import { isIPv4 } from "node:net";
import { networkInterfaces } from "node:os";
import { now } from "../../shared/net/clock.ts";
import { isLinux } from "../../shared/net/libc.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { ServerName, systemLookup } from "../uplink/connect/server-name.ts";
import { isLoopback } from "../uplink/links/interfaces.ts";
import { LinkTable } from "../uplink/links/link-table.ts";
import { Quotas } from "../uplink/metering/quotas.ts";
import { obstacleOf, troubleOf } from "../uplink/report/explanations.ts";
import type { LinkCondition } from "../uplink/status.ts";
import type { UplinkOptions } from "../uplink/uplink.ts";
import { type Routing, readRouting } from "./routing.ts";
import { runTrial, type Trial, type TrialSetting } from "./trial.ts";

/** What was found out about one link, towards one server. */
export interface LinkReport {
  name: string;
  /** What kept it from sending at all. */
  obstacle?: LinkCondition;
  /** `address`: the socket is only bound to the link's address. `needless`: it reaches the server over loopback. */
  pinning?: "interface" | "address" | "needless";
  pinRefusal?: string;
  device?: string;
  routing?: Routing;
  udp?: Trial;
  tcp?: Trial;
}

export interface ServerReport {
  endpoint: Endpoint;
  links: LinkReport[];
}

export interface Examination {
  platform: NodeJS.Platform;
  /** The interfaces could not be listed, and the user named none. */
  unlisted: boolean;
  servers: ServerReport[];
}

type DoctorOptions = Omit<UplinkOptions, "settings" | "resources" | "limits">;

/** Tries each link that `plait local` would use, against each server in turn. */
export async function examine(options: DoctorOptions): Promise<Examination> {
  const { key, paths = [], lookup = systemLookup, listInterfaces = networkInterfaces } = options;
  const quotas = new Quotas(options.stateDir, options.log);
  const servers: ServerReport[] = [];
  let unlisted = false;
  for (const endpoint of options.remotes) {
    const server = new ServerName(endpoint, lookup);
    await server.refresh(now(), 0);
    const table = new LinkTable(paths, listInterfaces);
    table.refresh(server.addresses);
    unlisted = table.listingFailure !== undefined && paths.length === 0;
    quotas.review(table.links, now());
    const links = await Promise.all(table.links.map((link) => examineLink({ link, server, key, lookup })));
    quotas.settle(table.links);
    servers.push({ endpoint, links });
  }
  return { platform: process.platform, unlisted, servers };
}

async function examineLink(setting: TrialSetting): Promise<LinkReport> {
  const { link, server } = setting;
  const { name } = link;
  const obstacle = obstacleOf(link, [server]);
  if (obstacle) return { name, obstacle };
  const [udp, tcp] = await Promise.all([runTrial(setting, "udp"), runTrial(setting, "tcp")]);
  const legs = link.legsTo(server.addresses);
  if (udp.outcome === "no-reply" && tcp.outcome === "no-reply" && (link.fault || link.unroutable)) {
    return {
      name,
      obstacle: troubleOf(link, { target: legs[0].target, proven: false, keyAccepted: false, overdue: true }),
    };
  }
  const { device } = legs[0].source;
  const v4 = legs.find(({ target }) => isIPv4(target.host));
  const { pinRefusal } = link;
  const isPinned = device !== undefined && isLinux && pinRefusal === undefined;
  return {
    name,
    pinning: isLoopback(legs[0].target.host) ? "needless" : isPinned ? "interface" : "address",
    pinRefusal,
    device,
    routing:
      device !== undefined && v4 && !isLoopback(v4.target.host) ? readRouting(device, v4.target.host) : undefined,
    udp,
    tcp,
  };
}

export function works({ udp, tcp }: LinkReport): boolean {
  return udp?.outcome === "works" || tcp?.outcome === "works";
}

export function publicAddressOf({ udp, tcp }: LinkReport): string | undefined {
  return [udp, tcp].map((trial) => (trial && trial.outcome !== "no-reply" ? trial.observed : "")).find(Boolean);
}
