/** Which links there are, and from which addresses they send: a function of what the user named and the system lists. */
import { isIP, isIPv6 } from "node:net";
import type { NetworkInterfaceInfo } from "node:os";
import ipaddr from "ipaddr.js";
import type { Binding } from "../../../shared/net/binding.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import { MAX_LINKS, type PathSpec } from "./path-spec.ts";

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
}

/** One way for a link to reach a server. */
export interface Leg {
  source: Binding;
  target: Endpoint;
}

/** Told by name, since by device type an LTE modem looks like a VPN. */
const CONTAINERS = /^(docker|br-|virbr|lx[cd]br|incusbr|podman|cni|flannel|cali|cilium|kube|veth[0-9a-f]{6}|waydroid)/;
const MACHINES = /^(vmnet|vboxnet|vnet\d|vmenet|bridge\d{3}|vEthernet \((WSL|Default|nat)|VMware|VirtualBox)/;
const VPNS = /^(u?tun|tap|wg|tailscale|zt|ipsec|nord|proton|mullvad|cscotun|gpd|nebula|wt\d|cloudflarewarp|zerotier)/i;
const DUMMIES = /^(lo$|dummy|ifb|awdl|llw|anpi)/;

function isVirtual(name: string): boolean {
  return [CONTAINERS, MACHINES, VPNS, DUMMIES].some((pattern) => pattern.test(name));
}

const WILDCARDS = ["::", "0.0.0.0"];
const LOOPBACKS = ["127.0.0.1", "::1"];
const SOURCES_PER_FAMILY = 2;
const MAX_LEGS = 6;

/** `interfaces` is undefined where the system does not let us list them. `servers` are the addresses known so far. */
export function planLinks(
  specs: readonly PathSpec[],
  interfaces: InterfaceList | undefined,
  servers: readonly Endpoint[],
): LinkPlan[] {
  if (specs.length > 0) return specs.map((spec) => ({ spec, named: true, sources: sourcesOf(spec, interfaces) }));
  const nearCount = servers.filter(({ host }) => isLoopback(host)).length;
  const near = nearCount > 0 ? [found("lo", LOOPBACKS)] : [];
  const far = nearCount > 0 && nearCount === servers.length ? [] : discover(interfaces);
  return [...near, ...far].map((plan, index) => ({ ...plan, surplus: index >= MAX_LINKS }));
}

function found(name: string, hosts: string[]): LinkPlan {
  return { spec: { name }, named: false, sources: hosts.map((host) => ({ host })) };
}

function discover(interfaces: InterfaceList | undefined): LinkPlan[] {
  if (!interfaces) return [found("default", WILDCARDS)];
  return Object.keys(interfaces)
    .filter((name) => !isVirtual(name) && (deviceOf(name) === name || !interfaces[deviceOf(name)]))
    .map((name) => ({ spec: { name }, named: false, sources: sourcesOf({ name }, interfaces) }))
    .filter(({ sources }) => sources.some(({ host }) => !isLoopback(host)));
}

/** Linux lists a labelled address, such as eth0:1, as if it were an interface. */
function deviceOf(name: string): string {
  return name.split(":")[0];
}

function sourcesOf({ name, remote }: PathSpec, interfaces: InterfaceList | undefined): Binding[] {
  if (remote) return [{ host: wildcardFor(remote.host) }];
  if (isIP(name)) return sourcesAt(name, interfaces);
  const device = deviceOf(name);
  if (!interfaces) return (device === "lo" ? LOOPBACKS : WILDCARDS).map((host) => ({ host, device }));
  const hosts = (interfaces[name] ?? []).map(({ address }) => address).filter((host) => rangeOf(host) !== "linkLocal");
  const v4 = hosts.filter((host) => !isIPv6(host)).slice(0, SOURCES_PER_FAMILY);
  const v6 = hosts.filter((host) => isIPv6(host)).sort((a, b) => Number(isUniqueLocal(a)) - Number(isUniqueLocal(b)));
  return [...v4, ...v6.slice(0, SOURCES_PER_FAMILY)].map((host) => ({ host, device }));
}

function sourcesAt(host: string, interfaces: InterfaceList | undefined): Binding[] {
  if (!interfaces || isLoopback(host)) return [{ host }];
  const wanted = parse(host).toString();
  const holder = Object.entries(interfaces).find(([, list]) => list?.some(({ address }) => address === wanted));
  return holder ? [{ host: wanted, device: deviceOf(holder[0]) }] : [];
}

/** Every pairing of the link's addresses with the server's that can work, in the order of the server's. */
export function legsOf(plan: LinkPlan, targets: readonly Endpoint[]): Leg[] {
  return (plan.spec.remote ? [plan.spec.remote] : targets)
    .flatMap((target) => sourcesFor(plan, target.host).map((source) => ({ source, target })))
    .slice(0, MAX_LEGS);
}

function sourcesFor({ sources, named }: LinkPlan, target: string): Binding[] {
  const matching = sources.filter(
    ({ host }) => isIPv6(host) === isIPv6(target) && isLoopback(host) === isLoopback(target),
  );
  const isElsewhere = sources.some(({ host }) => !isLoopback(host));
  // No real interface leads to loopback, so a named one stands in by its name alone.
  return isLoopback(target) && named && isElsewhere ? [{ host: wildcardFor(target) }] : matching;
}

export function isSameLeg(a: Leg, b: Leg): boolean {
  return (
    a.source.host === b.source.host &&
    a.source.device === b.source.device &&
    a.target.host === b.target.host &&
    a.target.port === b.target.port
  );
}

export function isWildcard(host: string): boolean {
  return WILDCARDS.includes(host);
}

function wildcardFor(host: string): string {
  return WILDCARDS[isIPv6(host) ? 0 : 1];
}

export function isLoopback(host: string): boolean {
  return rangeOf(host) === "loopback";
}

function isUniqueLocal(host: string): boolean {
  return rangeOf(host) === "uniqueLocal";
}

function rangeOf(host: string): string {
  return parse(host).range();
}

function parse(host: string): ipaddr.IPv4 | ipaddr.IPv6 {
  return ipaddr.parse(host.split("%")[0]);
}
