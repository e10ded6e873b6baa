/** Reads other programs' firewalls. A drop in any table is final, so plait's own cannot overrule one. */
import { FIREWALL_TABLE, TUN } from "./system/names.ts";

/** As libnftables-json(5) has them. */
interface Chain {
  family: string;
  table: string;
  name: string;
  hook?: string;
  policy?: string;
}
interface Rule {
  family: string;
  table: string;
  chain: string;
  expr: Record<string, unknown>[];
}

/** `ruleset` is the output of `nft --json list ruleset`. */
export function firewallFindings(ruleset: string, lan: readonly string[]): string[] {
  const items: { chain?: Chain; rule?: Rule }[] = JSON.parse(ruleset).nftables;
  const chains = items.flatMap(({ chain }) => (chain && /^(ip6?|inet)$/.test(chain.family) ? [chain] : []));
  const needs: Record<string, [direction: string, name: string][]> = {
    input: lan.map((name) => ["iifname", name]),
    forward:
      lan.length > 0
        ? [
            ["oifname", TUN],
            ["iifname", TUN],
          ]
        : [],
    output: [["oifname", TUN]],
  };
  return chains.flatMap((chain) => {
    const { family, table, name, hook = "" } = chain;
    const rules = items.flatMap(({ rule }) => (rule?.family === family && rule.table === table ? [rule] : []));
    if (table === FIREWALL_TABLE || !deniesByDefault(chain, rules)) return [];
    const missing = (needs[hook] ?? []).filter(
      ([direction, device]) => !rules.some((rule) => admits(rule, direction, device)),
    );
    if (missing.length === 0) return [];
    const victim =
      hook === "output" ? "this machine's traffic" : hook === "input" ? "the LAN's TCP" : "the LAN's UDP, DNS and ping";
    const commands = missing.map(
      (match) => `sudo nft insert rule ${family} ${table} ${name} ${match.join(" ")} accept`,
    );
    return [
      `the firewall chain ${family} ${table} ${name} denies by default, which blocks ${victim}. Run: ${commands.join("; ")}`,
    ];
  });
}

/** By its policy, or by a last rule with no condition, as firewalld has. */
function deniesByDefault({ name, policy }: Chain, rules: Rule[]): boolean {
  const last = rules.findLast(({ chain }) => chain === name)?.expr ?? [];
  return (
    policy === "drop" ||
    (!last.some((part) => "match" in part) && last.some((part) => "drop" in part || "reject" in part))
  );
}

/** Whether the rule accepts all that passes the interface. */
function admits({ expr }: Rule, direction: string, device: string): boolean {
  const conditions = expr.filter((part) => "match" in part || "xt" in part).map((part) => JSON.stringify(part));
  const [only = ""] = conditions;
  const namesDevice =
    only.includes(`"${direction.slice(0, 3)}`) && only.includes(`"${device}"`) && !only.includes('"!="');
  return conditions.length === 1 && namesDevice && expr.some((part) => "accept" in part);
}
