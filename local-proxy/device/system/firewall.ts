/** plait's one nftables table. It is always replaced whole, in one transaction, so it is never half there. */

import { DNS_PORT } from "../../../shared/net/dns-message.ts";
import { watchNetlink } from "../../../shared/net/netlink.ts";
import { UserError } from "../../../shared/support/errors.ts";
import { KILL_SWITCH_CHAIN, killSwitchChains } from "./kill-switch.ts";
import { type Family, FIREWALL_TABLE, LAN_MARK, OWN_MARK, TUN, TUN_ADDRESS, TUN_RESOLVER } from "./names.ts";
import { requireNetAdmin, runTool } from "./tools.ts";

export interface Capture {
  /** The port of the redirect listener in each family that the TUN has. */
  listeners: { family: Family; port: number }[];
  /** Without it, IPv6 is refused at once, so that apps turn to IPv4. */
  carriesIpv6: boolean;
  lan: readonly string[];
  adminPort?: number;
  resolverUid?: number;
}

/** What the table tells whoever tidies up after a crash. */
export interface Traces {
  killSwitch: boolean;
  /** The interfaces whose forwarding plait turned on. */
  forwarded: readonly string[];
}

const TABLE = `inet ${FIREWALL_TABLE}`;
const IS_DNS = `meta l4proto { tcp, udp } th dport ${DNS_PORT}`;
/** Behind the usual -100, so that Docker's published ports and the like are translated first. */
const NAT_PRIORITY = -90;
/** NETLINK_NETFILTER, and its seventh group, NFNLGRP_NFTABLES. */
const NFTABLES_CHANGES = { protocol: 12, groups: 1 << 6 };
const MODULES = "nf_tables, nft_nat, nft_ct, nft_fib_inet, nft_reject_inet and nft_socket";

export function firewallScript({ killSwitch, forwarded }: Traces, capture?: Capture): string {
  const removal = `table ${TABLE}\ndelete table ${TABLE}\n`;
  if (!capture && !killSwitch) return removal;
  return `${removal}table ${TABLE} {
    ${forwarded.length > 0 ? `set forwarded { type ifname; elements = ${namesOf(forwarded)}; }` : ""}
    chain refuse {
      meta l4proto tcp reject with tcp reset
      reject with icmpx admin-prohibited
    }
    ${capture ? captureChains(capture) : ""}
    ${capture?.lan.length ? lanChains(capture) : ""}
    ${killSwitch ? killSwitchChains(capture?.resolverUid) : ""}
  }\n`;
}

function namesOf(interfaces: readonly string[]): string {
  return `{ ${interfaces.map((name) => `"${name}"`).join(", ")} }`;
}

function captureChains({ listeners, carriesIpv6, resolverUid }: Capture): string {
  const redirects = listeners.map(({ family, port }) =>
    family === 4
      ? `meta l4proto tcp dnat ip to ${TUN_ADDRESS[4]}:${port}`
      : `${carriesIpv6 ? "meta l4proto tcp" : `tcp dport ${DNS_PORT}`} dnat ip6 to [${TUN_ADDRESS[6]}]:${port}`,
  );
  const guards = listeners.map(
    ({ family, port }) => `${family === 4 ? "ip" : "ip6"} daddr ${TUN_ADDRESS[family]} tcp dport ${port} goto refuse`,
  );
  return `
    chain to_listener { ${redirects.join("; ")}; }
    chain to_tun {
      ct status dnat accept
      udp dport ${DNS_PORT} accept
      meta l4proto tcp goto refuse
      ${carriesIpv6 ? "" : "meta nfproto ipv6 goto refuse"}
    }
    chain redirect_output { type nat hook output priority ${NAT_PRIORITY}; oifname "${TUN}" goto to_listener; }
    chain output {
      type filter hook output priority 0
      oifname "${TUN}" goto to_tun
      meta mark ${OWN_MARK} accept
      ${resolverUid === undefined ? "" : `meta skuid ${resolverUid} accept`}
      # A link-local resolver is tied to its link, so no route can capture it.
      ip6 daddr fe80::/10 ${IS_DNS} goto refuse
    }
    chain postrouting {
      type filter hook postrouting priority 0
      # The "port unreachable" for a late DNS answer quotes it, and goes to the resolver that seemed to send it.
      # These bits are the source port of what is quoted.
      oifname != "lo" icmp type destination-unreachable @th,224,16 ${DNS_PORT} drop
      oifname != "lo" icmpv6 type destination-unreachable @th,384,16 ${DNS_PORT} drop
    }
    chain input {
      type filter hook input priority 0
      ct status dnat accept
      ${guards.join("\n")}
    }`;
}

function lanChains({ lan, adminPort }: Capture): string {
  const fromLan = `iifname ${namesOf(lan)}`;
  return `
    chain mark_lan {
      type filter hook prerouting priority -140
      ct direction reply accept
      ${fromLan} meta mark set ${LAN_MARK}
    }
    chain redirect_lan {
      type nat hook prerouting priority ${NAT_PRIORITY}
      meta mark != ${LAN_MARK} accept
      # This machine's own resolver, if it has one, answers for itself.
      ${IS_DNS} fib daddr type local socket transparent 0 accept
      udp dport ${DNS_PORT} fib daddr type local dnat ip to ${TUN_RESOLVER[4]}
      udp dport ${DNS_PORT} fib daddr type local dnat ip6 to ${TUN_RESOLVER[6]}
      tcp dport ${DNS_PORT} goto to_listener
      fib daddr . mark oifname "${TUN}" goto to_listener
    }
    chain forward { type filter hook forward priority 0; oifname "${TUN}" goto to_tun; }
    ${adminPort ? `chain guard_admin { type filter hook input priority 0; ${fromLan} tcp dport ${adminPort} goto refuse; }` : ""}`;
}

/** With `flags` of `--check`, it only asks whether the kernel would take the script. */
export async function loadFirewall(script: string, ...flags: string[]): Promise<void> {
  try {
    await runTool("nft", [...flags, "--file", "-"], script);
  } catch (error) {
    if (error instanceof UserError && /No such file|not supported/.test(error.message)) {
      error.message += `. The kernel needs the modules ${MODULES}`;
    }
    throw error;
  }
}

/** Calls `listener` when any program has changed any table, until the returned function is called. */
export function watchFirewall(listener: () => void): () => void {
  return watchNetlink(requireNetAdmin(), NFTABLES_CHANGES, listener);
}

/** Empty if there is none. */
async function listTable(): Promise<string> {
  const tables = await runTool("nft", ["list", "tables"]);
  return tables.split("\n").includes(`table ${TABLE}`) ? runTool("nft", ["list", "table", ...TABLE.split(" ")]) : "";
}

export async function isCapturing(): Promise<boolean> {
  return (await listTable()).includes("goto to_tun");
}

export async function readTraces(): Promise<Traces> {
  const listing = await listTable();
  const names = /set forwarded \{[^{]*\{([^}]*)/.exec(listing)?.[1] ?? "";
  return {
    killSwitch: listing.includes(`chain ${KILL_SWITCH_CHAIN} `),
    forwarded: [...names.matchAll(/"(.+?)"/g)].map(([, name]) => name),
  };
}
