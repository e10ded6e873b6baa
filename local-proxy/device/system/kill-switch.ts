/** The part of the firewall that stays when plait has gone. */
import { readFileSync } from "node:fs";
import { isIPv6 } from "node:net";
import { networkInterfaces } from "node:os";
import ipaddr from "ipaddr.js";
import { DNS_PORT } from "../../../shared/net/dns-message.ts";
import { OWN_MARK, TUN } from "./names.ts";

export const KILL_SWITCH_CHAIN = "kill_switch";

/** Private, link-local and multicast. `fc00::/6` holds all three for IPv6. */
const PRIVATE = ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "224.0.0.0/3", "fc00::/6"];
/** Where Linux begins the ports that it picks for outgoing connections. */
const FIRST_CLIENT_PORT = 32_768;
const TCP_LISTEN = "0A";

/** `resolverUid` may ask the local networks for names: systemd-resolved does so for their own domains. */
export function killSwitchChains(resolverUid?: number): string {
  const networks = [...PRIVATE, ...attachedNetworks()];
  const allow = (match: string, isWanted: boolean) =>
    `${match} { ${networks.filter((network) => isIPv6(network.split("/")[0]) === isWanted).join(", ")} } accept`;
  const ports = listeningPorts();
  return `
    chain local_networks {
      ${allow("ip daddr", false)}
      ${allow("ip6 daddr", true)}
    }
    chain ${KILL_SWITCH_CHAIN} {
      oifname { "lo", "${TUN}" } accept
      meta mark ${OWN_MARK} accept
      # A connection from before the start is tracked from whichever end speaks first, so its port must tell its direction.
      ${ports.length > 0 ? `fib saddr type local tcp sport { ${ports.join(", ")} } tcp flags & syn == 0 accept` : ""}
      fib saddr type local meta l4proto { tcp, udp } th sport >= ${FIRST_CLIENT_PORT} goto outbound
      ct direction reply accept
      goto outbound
    }
    chain outbound {
      udp sport 68 udp dport 67 accept
      icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept
      ${resolverUid === undefined ? "" : `meta skuid ${resolverUid} jump local_networks`}
      meta l4proto { tcp, udp } th dport ${DNS_PORT} goto refuse
      jump local_networks
      goto refuse
    }
    chain kill_output { type filter hook output priority 10; goto ${KILL_SWITCH_CHAIN}; }
    chain kill_forward { type filter hook forward priority 10; goto ${KILL_SWITCH_CHAIN}; }`;
}

function attachedNetworks(): string[] {
  const cidrs = Object.entries(networkInterfaces())
    .flatMap(([name, addresses = []]) => (name === TUN ? [] : addresses))
    .flatMap(({ cidr, internal }) => (cidr && !internal ? [cidr] : []));
  const networkOf = (cidr: string) => ipaddr[cidr.includes(":") ? "IPv6" : "IPv4"].networkAddressFromCIDR(cidr);
  const isPrivate = (cidr: string) => /^(private|linkLocal|uniqueLocal)$/.test(networkOf(cidr).range());
  return [
    ...new Set(cidrs.filter((cidr) => !isPrivate(cidr)).map((cidr) => `${networkOf(cidr)}/${cidr.split("/")[1]}`)),
  ];
}

function listeningPorts(): number[] {
  const sockets = ["tcp", "tcp6"].flatMap((name) => {
    try {
      return readFileSync(`/proc/self/net/${name}`, "utf8").split("\n");
    } catch {
      return [];
    }
  });
  const listeners = sockets.map((line) => line.trim().split(/\s+/)).filter((fields) => fields[3] === TCP_LISTEN);
  return [...new Set(listeners.map(([, local]) => Number.parseInt(local.split(":")[1], 16)))];
}
