/** What on this machine would work against `--device`. Each finding is one line, which ends with its remedy. */
import { readFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { libc, markSockets } from "../../shared/net/libc.ts";
import { UserError } from "../../shared/support/errors.ts";
import { printable } from "../../shared/support/printable.ts";
import { firewallFindings } from "./firewall-conflicts.ts";
import { firewallScript, loadFirewall, readTraces } from "./system/firewall.ts";
import { OWN_MARK, ROUTING_TABLE, TUN } from "./system/names.ts";
import { FIRST_PRIORITY, LAST_PRIORITY } from "./system/routes.ts";
import { readSetting } from "./system/sysctl.ts";
import type { DeviceOptions } from "./system/takeover.ts";
import { requireNetAdmin, runTool } from "./system/tools.ts";
import { Tun } from "./system/tun.ts";

/** As `ip -json` gives them. */
interface Rule {
  priority: number;
  src?: string;
  dst?: string;
  table?: string;
  fwmark?: string;
  not?: null;
  iif?: string;
  protocol?: string;
}
interface Route {
  dst: string;
  dev?: string;
  table?: string;
}

/** Afterwards this process's sockets pass the kill switch, so that the links can be tried while it holds. */
export async function findConflicts(options: DeviceOptions): Promise<string[]> {
  try {
    const calls = requireNetAdmin();
    markSockets(OWN_MARK);
    const isRunning = calls.interfaceIndex(TUN) !== 0;
    if (!isRunning) (await Tun.open(calls))?.close();
    const sample = { listeners: [{ family: 4 as const, port: 1 }], carriesIpv6: true, lan: options.lan };
    await loadFirewall(firewallScript({ killSwitch: options.killSwitch, forwarded: [] }, sample), "--check");
    const { killSwitch } = await readTraces();
    return [
      ...(killSwitch && !isRunning
        ? ["the kill switch keeps this machine offline. Start plait with --device, or run: sudo plait device off"]
        : []),
      ...(await routingFindings("-4")),
      ...(readSetting([6, "all", "disable_ipv6"]) === undefined ? [] : await routingFindings("-6")),
      ...firewallFindings(await runTool("nft", ["--json", "list", "ruleset"]), options.lan),
      ...legacyFindings(options),
      ...neighbourFindings({ ...options, killSwitch: killSwitch || options.killSwitch }),
      ...options.lan.flatMap(lanFindings),
    ];
  } catch (error) {
    if (error instanceof UserError) return [error.message];
    throw error;
  }
}

export function renderConflicts(findings: string[]): string {
  const lines = findings.map((finding) => `! ${printable(finding, 1000)}`);
  return `\nThis machine\n\n${lines.join("\n") || "Nothing here is in the way of --device."}\n`;
}

async function routingFindings(family: "-4" | "-6"): Promise<string[]> {
  const rules: Rule[] = JSON.parse(await runTool("ip", [family, "-json", "-details", "rule"]));
  const routes: Route[] = JSON.parse(await runTool("ip", [family, "-json", "route", "show", "table", "all"]));
  const findings: string[] = [];
  for (const { priority, src, dst = "all", table, fwmark, not, iif, protocol } of rules) {
    const isInOurRange = priority >= FIRST_PRIORITY && priority <= LAST_PRIORITY;
    if (isInOurRange ? protocol !== "kernel" : table === `${ROUTING_TABLE}`) {
      findings.push(`routing rule ${priority} uses a priority or the table that plait needs. Renumber it`);
    }
    const takesAll = src === "all" && dst === "all" && !iif && (!fwmark || not !== undefined);
    const rival = routes.find((route) => table && route.table === table && route.dst === "default");
    if (priority < FIRST_PRIORITY && takesAll && rival) {
      findings.push(
        `routing rule ${priority} sends everything to ${rival.dev} before plait sees it. Turn off that VPN or exit node`,
      );
    }
  }
  const half = routes.find(({ table, dst }) => table === undefined && /\/[1-3]$/.test(dst));
  if (half)
    findings.push(
      `the route to ${half.dst} by ${half.dev} passes for a local network, and is not bonded. Turn off that VPN`,
    );
  return findings;
}

/** The old iptables keeps its rules where nft cannot see them. */
function legacyFindings({ lan }: DeviceOptions): string[] {
  try {
    if (lan.length === 0 || !readFileSync("/proc/self/net/ip_tables_names", "utf8").includes("filter")) return [];
    return [
      `iptables-legacy has rules that plait cannot read. Check that they accept input and forwarding from ${lan.join(", ")}`,
    ];
  } catch {
    return [];
  }
}

function neighbourFindings({ lan, killSwitch }: DeviceOptions): string[] {
  return Object.keys(networkInterfaces()).flatMap((name) => {
    if (/^(docker\d|br-[0-9a-f]{12}$|virbr\d|podman\d)/.test(name) && !lan.includes(name)) {
      return [
        `what is behind ${name} ${killSwitch ? "is cut off by the kill switch" : "is not bonded"}. Add --lan ${name}`,
      ];
    }
    const isCutOff = killSwitch && name.startsWith("tailscale");
    return isCutOff
      ? ["Tailscale sends around the tunnel, so the kill switch cuts it off. Leave out --kill-switch"]
      : [];
  });
}

function lanFindings(name: string): string[] {
  if (libc?.interfaceIndex(name) === 0) return [`--lan ${name}: there is no such interface. "ip link" lists them`];
  const hasIpv6 = networkInterfaces()[name]?.some(({ family, scopeid }) => family === "IPv6" && !scopeid);
  if (!hasIpv6 || readSetting([6, "all", "forwarding"]) !== 0) return [];
  return [
    `${name} has IPv6, which this machine does not forward. Set net.ipv6.conf.all.forwarding=1, and accept_ra=2 on the links`,
  ];
}
