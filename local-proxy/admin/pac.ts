import { type Handler, requestedHost } from "../../shared/metrics/admin-server.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { bypassScript } from "../routing/pac-script.ts";
import type { RoutingOptions } from "../routing/rules.ts";

/** What only the user's own network has: printers, routers, a café's sign-in page. Matched with no DNS look-up. */
const NEARBY = [
  /^[^.:]+$/,
  /\.(local|localhost|home\.arpa)\.?$/,
  /^(10\.\d+|127\.\d+|169\.254|192\.168|172\.(1[6-9]|2\d|3[01]))\.\d+\.\d+$/,
  /^\[?(::1\]?$|f[cd][\da-f]{2}:|fe[89ab][\da-f]:)/,
];

/**
 * The HTTP proxy comes first: every system knows it, and browsers can give it a password. There is no DIRECT at
 * the end unless the user asked for it, so traffic does not slip past the tunnel when plait is down.
 */
export function pacRoute(socks: Endpoint, { bypass = [], whenDown }: Partial<RoutingOptions> = {}): Handler {
  const lastResort = whenDown === "direct" ? "; DIRECT" : "";
  const tests = [
    ...NEARBY.map((pattern) => `${pattern}.test(host)`),
    ...(bypass.length > 0 ? ["isBypassed(url, host)"] : []),
  ];
  return (request) => {
    const everywhere = socks.host === "0.0.0.0" || socks.host === "::";
    const proxy = formatHostPort({ ...socks, host: everywhere ? (requestedHost(request) ?? "127.0.0.1") : socks.host });
    const body = `function FindProxyForURL(url, host) {
  if (${tests.join(" ||\n      ")}) return "DIRECT";
  return ${JSON.stringify(`PROXY ${proxy}; SOCKS5 ${proxy}${lastResort}`)};
}
${bypass.length > 0 ? bypassScript(bypass) : ""}`;
    return { type: "application/x-ns-proxy-autoconfig", body };
  };
}
