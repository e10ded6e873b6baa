import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { now } from "../../shared/net/clock.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { LinkLookup, NameSources } from "../uplink/dns/server-name.ts";
import { ServerName } from "../uplink/dns/server-name.ts";
import type { Link } from "../uplink/links/link.ts";
import { gatewaysOf } from "../uplink/links/routing.ts";

/** The system's resolver may hang for much longer. */
const PATIENCE_MS = 2500;

/** Gathers a name's addresses from every source that `plait local` would use. */
export async function lookUpEverywhere(
  endpoint: Endpoint,
  sources: NameSources,
  links: () => readonly Link[],
): Promise<ServerName> {
  const server = new ServerName(endpoint, sources);
  const isAnswered = await patiently(
    server.refresh(now(), 0),
    server.askLinks(links, now(), 0, () => {}),
  );
  if (!isAnswered && server.addresses.length === 0) server.failure ??= "DNS does not answer";
  return server;
}

/**
 * The address that the link's DNS gives for names that are not its own, as a captive portal's does: for one that cannot
 * exist, or for the server's, if that leads to the link's own router.
 */
export async function findPortal(
  link: Link,
  server: ServerName,
  lookup: LinkLookup | undefined,
): Promise<string | undefined> {
  const gateways = link.plan.sources.flatMap(({ device }) => (device ? gatewaysOf(device) : []));
  let portal = server.isAddress ? undefined : server.addresses.find(({ host }) => gateways.includes(host))?.host;
  if (portal) return portal;
  await patiently(lookup?.(link, `${randomBytes(6).toString("hex")}.invalid`, (_, [host]) => (portal ??= host)));
  return portal;
}

/** False if they took too long. */
async function patiently(...work: (Promise<void> | undefined)[]): Promise<boolean> {
  const done = new AbortController();
  const late = sleep(PATIENCE_MS, false, { signal: done.signal }).catch(() => false);
  return Promise.race([Promise.all(work).then(() => true), late]).finally(() => done.abort());
}
