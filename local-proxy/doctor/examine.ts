import { isIPv4 } from "node:net";
import { networkInterfaces } from "node:os";
import { now } from "../../shared/net/clock.ts";
import { isLinux } from "../../shared/net/libc.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { nameSourcesOf } from "../uplink/dns/name-sources.ts";
import { isLoopback } from "../uplink/links/addresses.ts";
import { LinkTable } from "../uplink/links/link-table.ts";
import type { Carrier } from "../uplink/links/path-spec.ts";
import { type Routing, readRouting } from "../uplink/links/routing.ts";
import { Quotas } from "../uplink/metering/quotas.ts";
import type { UplinkOptions } from "../uplink/options.ts";
import { obstacleOf, troubleOf } from "../uplink/report/explanations.ts";
import type { LinkCondition } from "../uplink/status.ts";
import { isUnspared, meteredInterfaces } from "./metered.ts";
import { findPortal, lookUpEverywhere } from "./name-check.ts";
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
  /** The address that its DNS gives for any name. Looked for only if it does not work. */
  portal?: string;
  lacksIpv6Route?: boolean;
  /** NetworkManager says that it is metered, and plait would use it in full. */
  unspared?: boolean;
  /** Absent if its `--path` forces the other. */
  udp?: Trial;
  tcp?: Trial;
}

export interface ServerReport {
  endpoint: Endpoint;
  links: LinkReport[];
  /** The user named the links. */
  named?: boolean;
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
  const { key, paths = [], listInterfaces = networkInterfaces } = options;
  const quotas = new Quotas(options.stateDir, options.log);
  const names = nameSourcesOf(options);
  const servers: ServerReport[] = [];
  const metered = await meteredInterfaces();
  let unlisted = false;
  for (const endpoint of options.remotes) {
    const table = new LinkTable(paths, listInterfaces, options.excludedPaths);
    const server = await lookUpEverywhere(endpoint, names, () => {
      table.refresh([]);
      quotas.review(table.links, now());
      return table.links;
    });
    table.refresh(server.addresses);
    unlisted = table.listingFailure !== undefined && paths.length === 0;
    quotas.review(table.links, now());
    const links = await Promise.all(table.links.map((link) => examineLink({ link, server, key, names }, metered)));
    quotas.settle(table.links);
    // DNS may have said loopback of a server that is elsewhere.
    const isElsewhere = links.some((link) => works(link) && link.pinning !== "needless");
    const isMistaken = (link: LinkReport) => isElsewhere && paths.length === 0 && link.name === "lo" && !works(link);
    servers.push({ endpoint, named: paths.length > 0, links: links.filter((link) => !isMistaken(link)) });
  }
  return { platform: process.platform, unlisted, servers };
}

async function examineLink(setting: TrialSetting, metered: readonly string[]): Promise<LinkReport> {
  const { link, server } = setting;
  const { name } = link;
  const obstacle = obstacleOf(link, [server]);
  if (obstacle) return { name, obstacle };
  const attempt = (carrier: Carrier) => (link.carriers.includes(carrier) ? runTrial(setting, carrier) : undefined);
  const [udp, tcp] = await Promise.all([attempt("udp"), attempt("tcp")]);
  const legs = link
    .legsTo(server.addresses)
    .sort((a, b) => Number(isLoopback(a.target.host)) - Number(isLoopback(b.target.host)));
  const isSilent = [udp, tcp].every((trial) => !trial || trial.outcome === "no-reply");
  if (isSilent && (link.fault || link.unroutable)) {
    const targets = legs.map(({ target }) => target);
    return { name, obstacle: troubleOf(link, { server, targets, proven: false, keyAccepted: false, overdue: true }) };
  }
  const isNear = isLoopback(legs[0].target.host);
  const { device } = legs[0].source;
  const v4 = legs.find(({ target }) => isIPv4(target.host));
  const { pinRefusal } = link;
  const isPinned = device !== undefined && isLinux && pinRefusal === undefined;
  return {
    name,
    pinning: isNear ? "needless" : isPinned ? "interface" : "address",
    pinRefusal,
    device,
    routing:
      device !== undefined && v4 && !isLoopback(v4.target.host) ? readRouting(device, v4.target.host) : undefined,
    portal: isSilent && !isNear ? await findPortal(link, server, setting.names.linkLookup) : undefined,
    lacksIpv6Route: link.plan.lacksIpv6Route,
    unspared: isUnspared(link, metered),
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
