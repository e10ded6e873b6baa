import type { BypassRule } from "./rules.ts";

/**
 * Defines `isBypassed(url, host)` for a PAC file, in the ES3 that every system runs. It looks up no name, which would
 * leak it. An address is compared as its family's digit and then its bits.
 */
export function bypassScript(rules: readonly BypassRule[]): string {
  const entries = rules.map(({ domain, network, ports }) => {
    const bits = network?.bytes.map((byte) => byte.toString(2).padStart(8, "0")).join("");
    const prefix = network && `${network.bytes.length === 4 ? 4 : 6}${bits?.slice(0, network.prefixBits)}`;
    return JSON.stringify({ domain, prefix, ports });
  });
  return `var RULES = [\n  ${entries.join(",\n  ")}\n];\n${MATCHER}`;
}

const MATCHER = String.raw`function isBypassed(url, host) {
  var name = "." + host.toLowerCase().replace(/\.$/, "");
  var address = bitsOf(host.replace(/^\[|\]$/g, ""));
  var given = /^[^\/]*\/\/[^\/?#]*:(\d+)([\/?#]|$)/.exec(url);
  var port = given ? Number(given[1]) : /^(https|wss):/i.test(url) ? 443 : /^ftp:/i.test(url) ? 21 : 80;
  for (var i = 0; i < RULES.length; i++) {
    var rule = RULES[i];
    if (rule.domain && name.slice(-rule.domain.length - 1) != "." + rule.domain) continue;
    if (rule.prefix && address.indexOf(rule.prefix) != 0) continue;
    if (!rule.ports || (port >= rule.ports.first && port <= rule.ports.last)) return true;
  }
  return false;
}
function bitsOf(host) {
  if (/^\d+(\.\d+){3}$/.test(host)) return "4" + spell(host.split("."), 10, 8);
  if (host.indexOf(":") < 0) return "";
  var halves = host.split("::");
  var head = halves[0] ? spell(halves[0].split(":"), 16, 16) : "";
  var tail = halves[1] ? spell(halves[1].split(":"), 16, 16) : "";
  while (head.length + tail.length < 128) head += "0";
  return "6" + head + tail;
}
function spell(parts, base, width) {
  var bits = "";
  for (var i = 0; i < parts.length; i++) bits += (parseInt(parts[i], base) + (1 << width)).toString(2).slice(1);
  return bits;
}
`;
