/** The routes and rules that lead into the TUN. They name no link, so links come and go with no upkeep. */
import { DNS_PORT } from "../../../shared/net/dns-message.ts";
import { type Family, LAN_MARK, OWN_MARK, ROUTING_TABLE, TUN, TUN_ADDRESS, TUN_PREFIX_BITS } from "./names.ts";
import { runTool } from "./tools.ts";

/** Behind Tailscale's rules, at 5210 to 5270, so its addresses stay its own. */
export const FIRST_PRIORITY = 7440;
export const LAST_PRIORITY = 7449;

/** Without the TUN its table is empty, and these rules change nothing. */
function rules(family: Family): string[] {
  const capture = `lookup ${ROUTING_TABLE}`;
  const leave = `goto ${LAST_PRIORITY}`;
  // IPv4's rp_filter tests the answer to a query of plait's own as a query from the link's address, with no mark.
  const askers = family === 4 ? ["from 0.0.0.0/32 iif lo", `from ${TUN_ADDRESS[4]} iif lo`] : ["iif lo"];
  const steps = [
    [`fwmark ${OWN_MARK} ${leave}`, `to ${family === 4 ? "224.0.0.0/3" : "ff00::/8"} ${leave}`],
    [
      ...askers.flatMap((asker) => [`${asker} ipproto udp`, `${asker} ipproto tcp`]),
      `fwmark ${LAN_MARK} ipproto udp`,
    ].map((query) => `${query} dport ${DNS_PORT} ${capture}`),
    // The local networks are those with a route of their own.
    ["lookup main suppress_prefixlength 0"],
    [`fwmark ${LAN_MARK} ${capture}`, `from ${TUN_ADDRESS[family]} ${capture}`],
    // A packet that has a link's address is a reply, or rp_filter's test of one, and keeps its route. Only a socket
    // with no address yet is captured, which IPv6 can match only by ruling out every address.
    ...(family === 4
      ? [[`from 0.0.0.0/32 iif lo ${capture}`]]
      : [[`from ::/1 ${leave}`, `from 8000::/1 ${leave}`], [`iif lo ${capture}`]]),
  ];
  const numbered = steps.flatMap((step, index) => step.map((rule) => `priority ${FIRST_PRIORITY + index} ${rule}`));
  // systemd-networkd deletes the rules that it does not know, unless they pass for the kernel's.
  return [`priority ${LAST_PRIORITY} nop`, ...numbered].map((rule) => `${rule} protocol kernel`);
}

function batch(family: Family, commands: string[], ...flags: string[]): Promise<string> {
  return runTool("ip", [`-${family}`, ...flags, "-batch", "-"], `${commands.join("\n")}\n`);
}

export async function raiseTun(families: Family[]): Promise<void> {
  for (const family of families) {
    const address = TUN_ADDRESS[family];
    await batch(family, [
      `link set ${TUN} up`,
      `address add ${address}/${TUN_PREFIX_BITS[family]} dev ${TUN}${family === 6 ? " nodad" : ""}`,
      `route add default dev ${TUN} src ${address} table ${ROUTING_TABLE}`,
    ]);
  }
}

export async function addRules(families: Family[]): Promise<void> {
  for (const family of families)
    await batch(
      family,
      rules(family).map((rule) => `rule add ${rule}`),
    );
}

/** Removes whichever of them are there. */
export async function removeRules(): Promise<void> {
  const remove = (family: Family) =>
    batch(
      family,
      rules(family)
        .reverse()
        .map((rule) => `rule delete ${rule}`),
      "-force",
    );
  await Promise.allSettled([remove(4), remove(6)]);
}
