import { isIPv4 } from "node:net";
import { addonAdvice } from "../../shared/net/addons.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { NO_KOFFI } from "../uplink/links/link.ts";
import { NO_LINKS, REFUSALS, TOO_NARROW, UNLISTED } from "../uplink/report/explanations.ts";
import { type LinkReport, publicAddressOf, type ServerReport, works } from "./examine.ts";

const ANDROID_REMEDY =
  'Android may keep mobile data from an unrooted app while WiFi is up. Try "Mobile data always active" in the ' +
  "developer options. A laptop with WiFi and a USB-tethered phone has no such limit";
const BACKGROUND = "Android keeps mobile data as a background network while WiFi is up";
/** The modems of Qualcomm, MediaTek and Unisoc, as Android names them. */
const ANDROID_MODEMS = /^(v4-)?(rmnet|ccmni|seth_)/;

/** What is wrong on the way to one server. Each finding is one line, which ends with its remedy. */
export function findingsOf(server: ServerReport, platform: NodeJS.Platform, unlisted: boolean): string[] {
  const ofLinks = server.links.flatMap((link) =>
    [pinFinding(link, platform), backgroundFinding(link, server, platform) ?? reachFinding(link, server)].flatMap(
      (text) => (text ? [`${link.name}: ${text}`] : []),
    ),
  );
  const general = unlisted ? [UNLISTED] : server.links.length === 0 ? [NO_LINKS] : [];
  return [...general, ...ofLinks, ...sharedAddressFindings(server.links), ...meteredFindings(server)];
}

function pinFinding({ pinning, pinRefusal }: LinkReport, platform: NodeJS.Platform): string | undefined {
  if (pinRefusal === undefined || pinning === "needless") return undefined;
  const problem = `cannot be pinned to its interface (${pinRefusal}), so its packets may leave by another link`;
  if (pinRefusal === NO_KOFFI) return `${problem}. ${addonAdvice("koffi")}`;
  if (platform === "android") return `${problem}. ${ANDROID_REMEDY}`;
  return `${problem}. Use Linux 5.7 or newer, or add a routing rule for its address (ip rule add from ADDRESS table N)`;
}

/** An app that cannot mark its sockets has no route there. IPv4 needs none on a modem that takes bare IP packets. */
function backgroundFinding(link: LinkReport, { links }: ServerReport, platform: NodeJS.Platform): string | undefined {
  const isMobile =
    ANDROID_MODEMS.test(link.name) || (platform === "android" && !/^(wlan|eth|lo|default)/.test(link.name));
  if (!isMobile || !links.some((other) => other !== link && works(other))) return undefined;
  if (link.obstacle?.reason === "no-route") {
    return `${BACKGROUND}, which an app can use only over IPv4. Give the server an IPv4 address`;
  }
  if (link.udp?.outcome === "works" && link.tcp?.outcome !== "no-reply" && link.lacksIpv6Route) {
    return `${BACKGROUND}, which an app can use only over IPv4, so plait uses that. Nothing needs doing`;
  }
  if (link.obstacle || link.portal || publicAddressOf(link) !== undefined) return undefined;
  return `no reply. ${BACKGROUND}, which an app cannot use if the modem needs a gateway (ARP). ${ANDROID_REMEDY}`;
}

function reachFinding(link: LinkReport, server: ServerReport): string | undefined {
  const { obstacle, udp, tcp } = link;
  const { port } = server.endpoint;
  if (obstacle) return obstacle.detail;
  for (const trial of [udp, tcp]) {
    if (trial?.outcome === "refused") return `the server refused the tunnel: ${REFUSALS[trial.refusal]}`;
  }
  for (const [carrier, trial] of Object.entries({ UDP: udp, TCP: tcp })) {
    if (trial?.outcome !== "no-data") continue;
    const remedy = `Open ${carrier} ${trial.target.port} on that machine, and check the server's --advertise`;
    return `the server shakes hands, but the tunnel to ${formatHostPort(trial.target)} gets no answer. ${remedy}`;
  }
  if (link.portal) {
    const remedy = "Log in with a browser that does not use the proxy";
    return `no reply, and its DNS answers with ${link.portal} for names that are not its own, so it seems to be behind a captive portal. ${remedy}`;
  }
  if (udp?.outcome === "too-narrow") {
    const remedy = tcp ? `Open TCP ${port} on the server, so that plait can use that` : "Take ,udp off its --path";
    return `${TOO_NARROW}. ${works(link) ? "plait will use TCP; nothing needs doing" : remedy}`;
  }
  const filtering = filterFinding(link);
  if (filtering || !works(link)) return filtering ?? silenceFinding(link, server);
  if (!udp || !tcp) return undefined;
  if (udp.outcome !== "works") {
    const isLocal = server.links.some((other) => other.udp?.outcome === "works");
    const remedy = isLocal ? "This network blocks it; nothing needs doing" : `Open UDP ${port} on the server`;
    return `UDP gets no answer, so plait will use TCP, which is slower on a lossy link. ${remedy}`;
  }
  if (tcp.outcome === "works") return undefined;
  return `TCP gets no answer, so there is no fallback where UDP is blocked. Open TCP ${port} on the server`;
}

/** An answer over IPv4 shows that routing rules, which are not read here, satisfy the filter. */
function filterFinding(link: LinkReport): string | undefined {
  const { routing, device } = link;
  if (!routing?.strictFilter || routing.preferred === device || isIPv4(publicAddressOf(link) ?? "")) return undefined;
  const remedy = `Run: sudo sysctl -w net/ipv4/conf/${device}/rp_filter=2`;
  const cause = routing.preferred
    ? `the route to the server prefers ${routing.preferred}`
    : "it has no route to the server";
  return `strict rp_filter drops the server's replies, since ${cause}. ${remedy}`;
}

function silenceFinding(link: LinkReport, { endpoint, links }: ServerReport): string {
  if (link.routing?.hasRoute === false) {
    const remedy = `Run: sudo ip route add default via GATEWAY dev ${link.device} metric 700`;
    return `no reply, and the interface has no route to the server. ${remedy}`;
  }
  if (!links.some(works)) {
    const port = `UDP and TCP ${endpoint.port} open on the server`;
    return `no reply from ${formatHostPort(endpoint)}. Is plait remote running, are ${port}, and is the key the same?`;
  }
  const remedy = "Check that it is online, and log in if it has a portal";
  return `no reply, though the server answers on another link. ${remedy}`;
}

/** With no free link beside them, metered links would be no better off as overflow. */
function meteredFindings({ links, named }: ServerReport): string[] {
  const paid = links.filter(({ unspared }) => unspared).map(({ name }) => name);
  if (paid.length === 0 || paid.length === links.length) return [];
  // Any --path turns the search for links off, so the others must be named too.
  const paths = links.map(({ name }) => `--path ${name}${paid.includes(name) ? ",overflow" : ""}`).join(" ");
  const remedy = named ? "add ,overflow to its --path" : `run plait local ${paths}`;
  return paid.map(
    (name) =>
      `${name}: NetworkManager says that it is metered. To use it only when the others are not enough, ${remedy}`,
  );
}

function sharedAddressFindings(links: LinkReport[]): string[] {
  const real = links.filter(({ pinning }) => pinning !== "needless");
  return [...new Set(real.map(publicAddressOf))].flatMap((address) => {
    const names = real.filter((link) => publicAddressOf(link) === address).map(({ name }) => name);
    if (address === undefined || names.length < 2) return [];
    const remedy = "Put one on another network (a tethered phone may be on the same WiFi), or leave it out with --path";
    return [`${names.join(" and ")} share the public address ${address}, so they are probably one link. ${remedy}`];
  });
}
