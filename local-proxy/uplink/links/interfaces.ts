/** Which links there are, and from which addresses they send: a function of what the user named and the system lists. */
import { isIP, isIPv6 } from "node:net";
import type { NetworkInterfaceInfo } from "node:os";
import type { Binding } from "../../../shared/net/binding.ts";
import { isWildcard, WILDCARDS, wildcardFor } from "../../../shared/net/wildcard.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import { canonical, isLoopback, rangeOf } from "./addresses.ts";
import { MAX_LINKS, type PathSpec } from "./path-spec.ts";
import { rankSources, type SourceTowards } from "./source-ranking.ts";
import { isVirtual, matchesPattern } from "./virtual-names.ts";

/** As from `os.networkInterfaces()`, which lists only interfaces that are up and running. */
export type InterfaceList = NodeJS.Dict<Pick<NetworkInterfaceInfo, "address">[]>;

export interface LinkPlan {
  spec: PathSpec;
  /** False if plait found it by itself. */
  named: boolean;
  /** Best first. None while the interface is down. */
  sources: Binding[];
  /** It was found when the most links were already in use. */
  surplus?: boolean;
  /** The system will not route the server's IPv6 address through it, and will its IPv4 one. */
  lacksIpv6Route?: boolean;
}

export interface PlanOptions {
  /** Patterns of interfaces that are not to be found. */
  excluded?: readonly string[];
  sourceTowards?: SourceTowards;
}

const LOOPBACKS = ["127.0.0.1", "::1"];
/** Under 464XLAT, Android carries an interface's IPv4 on a second one, named with this prefix. */
const CLAT_PREFIX = "v4-";
const MAX_DEVICE_CHARS = 15;

/** `interfaces` is undefined where the system does not let us list them. `servers` are the addresses known so far. */
export function planLinks(
  specs: readonly PathSpec[],
  interfaces: InterfaceList | undefined,
  servers: readonly Endpoint[],
  { excluded = [], sourceTowards = () => undefined }: PlanOptions = {},
): LinkPlan[] {
  const targets = servers.map(({ host }) => host).filter((host) => !isLoopback(host));
  const plan = (spec: PathSpec, named: boolean): LinkPlan => {
    const isNamedApart = (name: string) => name !== spec.name && specs.some((other) => other.name === name);
    const names = twinsOf(spec.name).filter((name) => !isNamedApart(name));
    // Where interfaces cannot be listed, only a route shows that a translating one exists.
    const exists = ({ host, device = "" }: Binding) =>
      !isWildcard(host) || device === spec.name || !isClat(device) || targets.some((to) => sourceTowards(device, to));
    return { spec, named, ...rankSources(sourcesOf(spec, names, interfaces).filter(exists), targets, sourceTowards) };
  };
  if (specs.length > 0) return specs.map((spec) => plan(spec, true));
  const near = targets.length < servers.length ? [found("lo", LOOPBACKS)] : [];
  if (near.length > 0 && targets.length === 0) return near;
  const far = interfaces
    ? discover(interfaces, excluded).map((name) => plan({ name }, false))
    : [found("default", WILDCARDS)];
  return [...near, ...far.filter(({ sources }) => sources.some(({ host }) => !isLoopback(host)))].map(
    (each, index) => ({
      ...each,
      surplus: index >= MAX_LINKS,
    }),
  );
}

/** What the user may have meant by a name or an address that is not there. Real links come first. */
export function alternativesTo(name: string, interfaces: InterfaceList): string[] {
  return Object.entries(interfaces)
    .sort(([a], [b]) => Number(isVirtual(a)) - Number(isVirtual(b)))
    .flatMap(([other, list = []]) => {
      const host = list
        .map(({ address }) => address)
        .find((host) => !isLoopback(host) && rangeOf(host) !== "linkLocal");
      return host === undefined ? [] : [isIP(name) ? `${other} (${host})` : other];
    })
    .slice(0, MAX_LINKS);
}

export function isExcluded(name: string, patterns: readonly string[]): boolean {
  const base = twinsOf(name)[1];
  return patterns.some(
    (pattern) => pattern === clatOf(base) || matchesPattern(name, pattern) || matchesPattern(base, pattern),
  );
}

function found(name: string, hosts: string[]): LinkPlan {
  return { spec: { name }, named: false, sources: hosts.map((host) => ({ host })) };
}

function discover(interfaces: InterfaceList, excluded: readonly string[]): string[] {
  const isPartOfAnother = (name: string) =>
    Object.keys(interfaces).some((other) => other !== name && (other === deviceOf(name) || clatOf(other) === name));
  return Object.keys(interfaces).filter(
    (name) => !isVirtual(name) && !isExcluded(name, excluded) && !isPartOfAnother(name),
  );
}

/** Linux lists a labelled address, such as eth0:1, as if it were an interface. */
function deviceOf(name: string): string {
  return name.split(":")[0];
}

function isClat(name: string): boolean {
  return name.startsWith(CLAT_PREFIX);
}

function clatOf(name: string): string {
  return (CLAT_PREFIX + name).slice(0, MAX_DEVICE_CHARS);
}

/** The two interfaces that may make up a link, whichever of them is named: the one for translated IPv4 first. */
function twinsOf(name: string): string[] {
  return isClat(name) ? [name, name.slice(CLAT_PREFIX.length)] : [clatOf(name), name];
}

function sourcesOf({ name, remote }: PathSpec, twins: string[], interfaces: InterfaceList | undefined): Binding[] {
  if (remote) return [{ host: wildcardFor(remote.host) }];
  if (isIP(name)) return sourcesAt(name, interfaces);
  if (!interfaces && name === "lo") return LOOPBACKS.map((host) => ({ host, device: name }));
  return twins.flatMap((twin) => {
    const hosts = interfaces ? (interfaces[twin] ?? []).map(({ address }) => address) : WILDCARDS;
    return hosts
      .filter((host) => rangeOf(host) !== "linkLocal" && !(isClat(twin) && isIPv6(host)))
      .map((host) => ({ host, device: deviceOf(twin) }));
  });
}

function sourcesAt(host: string, interfaces: InterfaceList | undefined): Binding[] {
  if (!interfaces || isLoopback(host)) return [{ host }];
  const wanted = canonical(host.split("%")[0]);
  const holder = Object.entries(interfaces).find(([, list]) => list?.some(({ address }) => address === wanted));
  return holder ? [{ host: wanted, device: deviceOf(holder[0]) }] : [];
}
