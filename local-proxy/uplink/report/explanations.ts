/** Puts each link's state into a typed reason, and into words that say what to do. */
import { isIPv6 } from "node:net";
import { formatHostPort } from "../../../shared/support/host-port.ts";
import { printable } from "../../../shared/support/printable.ts";
import { formatSize } from "../../../shared/support/units.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import { Feature, type Features, hasFeature } from "../../../shared/wire/features.ts";
import type { Refusal } from "../../../shared/wire/handshake.ts";
import type { CloseReason } from "../../../shared/wire/reasons.ts";
import type { UdpFault } from "../carriers/carrier-choice.ts";
import type { ServerName } from "../dns/server-name.ts";
import type { Link } from "../links/link.ts";
import { MAX_LINKS, type Quota } from "../links/path-spec.ts";
import { renewalDay } from "../metering/calendar.ts";
import type { LinkPaths } from "../paths/link-paths.ts";
import type { LinkCondition } from "../status.ts";

export const REFUSALS: Record<Refusal, string> = {
  version: "it speaks another version of the protocol. Install the same release of plait at both ends",
  "tunnel-limit": "this key has as many tunnels as it allows. Stop another plait local, or raise its --user-tunnels",
  busy: "it is busy. plait will keep trying",
};

export const CLOSINGS: Record<CloseReason, string> = {
  failed: "something went wrong. Reconnecting",
  shutdown: "the server is shutting down. Reconnecting",
  "timed-out": "nothing was heard for too long. Reconnecting",
  "protocol-error": "one end broke the protocol. Check that both run the same release of plait",
  limit: "it went past one of the server's limits, such as its --user-tunnels. Reconnecting",
  revoked: "the server has revoked this key. Ask for a new invite",
  unsupported: "the server lacks the chosen scheduler or controller. Upgrade it, or choose another",
  replaced: "a newer one took its place. Reconnecting",
};

/** The closings that trying again does not cure. To a revoked key the server then says nothing at all. */
export const DISMISSALS: readonly CloseReason[] = ["revoked", "unsupported"];

export const UNLISTED =
  "this system does not let plait list its interfaces, so only the default route is used. " +
  "To bond links, name them, as in --path wlan0 --path rmnet_data0";
export const NO_LINKS =
  "no network interface is up. plait connects when one is. A VPN or container bridge is used only if named with --path";

/** What stops a link from sending to `servers` at all. */
export function obstacleOf(link: Link, servers: readonly ServerName[]): LinkCondition | undefined {
  const { spec, sources, surplus } = link.plan;
  if (!link.enabled) return { reason: "switched-off", detail: "switched off" };
  if (spec.quota && link.quotaSpent) return { reason: "quota-spent", detail: describeSpent(spec.quota) };
  if (surplus) {
    return { reason: "too-many-links", detail: `not used, as ${MAX_LINKS} links are the most. Choose with --path` };
  }
  if (sources.length === 0) return interfaceDown(link.alternatives);
  const targets = servers.flatMap(({ addresses }) => addresses);
  if (link.legsTo(targets).length > 0) return undefined;
  if (targets.length > 0) {
    const [own, theirs] = [sources, targets].map((ends) => ends.map(({ host }) => host).join(", "));
    const family = sources.some(({ host }) => isIPv6(host)) ? "IPv6" : "IPv4";
    const remedy = `Give --remote a name that also has an ${family} address`;
    return { reason: "wrong-family", detail: `its address (${own}) cannot reach the server's (${theirs}). ${remedy}` };
  }
  const { endpoint, failure } = servers[0];
  if (failure === undefined) return { reason: "connecting", detail: `looking up ${printable(endpoint.host)}` };
  const remedy = "Check the name and DNS, or give --remote an address. plait will keep trying";
  return { reason: "unresolved", detail: `cannot look up ${printable(endpoint.host)} (${failure}). ${remedy}` };
}

function interfaceDown(alternatives: readonly string[] = []): LinkCondition {
  const detail = "the interface is missing, down or has no address. It is used as soon as it comes up";
  const others = alternatives.length > 0 ? `. Up now: ${printable(alternatives.join(", "), 400)}` : "";
  return { reason: "interface-down", detail: detail + others };
}

function describeSpent(quota: Quota): string {
  return `its quota of ${formatSize(quota.bytes)} a ${quota.period} is spent, so it is not used until ${renewalDay(quota)}. Raise the quota to use it now`;
}

const UDP_FAULTS: Record<UdpFault, string> = {
  narrow: "its MTU is too small for UDP",
  cut: "this network keeps cutting UDP off",
  slow: "this network holds UDP back",
};

export const TOO_NARROW = "small packets pass and full ones do not, so its MTU is too small for UDP";

/** Undefined unless the link reaches the server. */
export function serviceOf(paths: LinkPaths | undefined): LinkCondition | undefined {
  if (!paths) return undefined;
  const { path, udpFault, link } = paths;
  if (udpFault === "narrow" && !(path?.carrier === "tcp" && path.answers)) {
    const remedy = link.forcedCarrier ? "Take ,udp off its --path" : "plait will use TCP once that gets an answer";
    return { reason: "small-mtu", detail: `${TOO_NARROW}. ${remedy}` };
  }
  if (!path?.answers) return undefined;
  const { carrier, state } = path;
  const cause = link.forcedCarrier ? "its --path says so" : udpFault ? UDP_FAULTS[udpFault] : "UDP gets no answer";
  const how = carrier === "udp" ? "over UDP" : `over TCP, since ${cause}`;
  const reason = state === "standby" ? "standby" : undefined;
  // One wording for both states, so that the log does not tell of each burst.
  const use = link.config.overflow
    ? "used when the others are not enough"
    : reason
      ? "standing by as a backup"
      : "in use";
  return { ...(reason && { reason }), carrier, detail: `${use}, ${how}` };
}

/** With the addresses that are dialled, if the user gave a name. */
export function describeServer({ endpoint, isAddress }: ServerName, targets: readonly Endpoint[]): string {
  const name = printable(formatHostPort({ ...endpoint, port: targets[0]?.port ?? endpoint.port }));
  const hosts = [...new Set(targets.map(({ host }) => host))];
  if (isAddress) return formatHostPort(targets[0] ?? endpoint);
  return hosts.length > 0 ? `${name} (${hosts.join(", ")})` : name;
}

interface Attempt {
  server: ServerName;
  /** The addresses that the link dials. */
  targets: readonly Endpoint[];
  /** The link has answered before, in this tunnel. */
  proven: boolean;
  /** A server has answered, so the key is right. */
  keyAccepted: boolean;
  overdue: boolean;
  refusal?: Refusal;
  /** Why the server ended the last tunnel, if that still holds. */
  dismissal?: CloseReason;
}

/** Why a link that may send gets no answer. */
export function troubleOf({ fault, unroutable, carriers }: Link, attempt: Attempt): LinkCondition {
  const server = describeServer(attempt.server, attempt.targets);
  if (attempt.refusal)
    return { reason: "refused", detail: `${server} refused the tunnel: ${REFUSALS[attempt.refusal]}` };
  if (attempt.dismissal) return { reason: "refused", detail: CLOSINGS[attempt.dismissal] };
  if (fault?.reason === "interface-down") return interfaceDown();
  if (fault?.reason === "cannot-pin") {
    const remedy = "Name the link by its address instead: --path ADDRESS";
    return { reason: "cannot-pin", detail: `cannot be pinned to its interface (${fault.cause}). ${remedy}` };
  }
  if (fault) return { reason: "socket-error", detail: `cannot open a socket (${fault.cause}). plait will keep trying` };
  if (unroutable) return { reason: "no-route", detail: `no route to ${server}. Give the interface a default route` };
  if (attempt.proven) return { reason: "silent", detail: `${server} has stopped answering. Probing until it does` };
  if (!attempt.overdue) return { reason: "connecting", detail: `connecting to ${server}` };
  const port = `${carriers[0].toUpperCase()} ${(attempt.targets[0] ?? attempt.server.endpoint).port} open on the server`;
  const question = attempt.keyAccepted
    ? `Is the link online, and is ${port}? Run plait doctor`
    : `Is plait remote running, is ${port}, and is the key the same?`;
  return { reason: "no-reply", detail: `no reply from ${server}. ${question}` };
}

export function lackOf(serverFeatures: Features, links: readonly Link[]): string | undefined {
  const overflows = links.some(({ config }) => config.overflow);
  const lacks = [
    !hasFeature(serverFeatures, Feature.calls) && "does not protect calls on their way to you",
    overflows &&
      !hasFeature(serverFeatures, Feature.overflow) &&
      "uses an overflow link only as a backup for downloads",
  ].filter(Boolean);
  return lacks.length > 0 ? `the server needs upgrading: until then it ${lacks.join(", and ")}` : undefined;
}
