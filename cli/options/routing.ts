import { isIP } from "node:net";
import { parseBypassRule, WHEN_DOWN } from "../../local-proxy/routing/rules.ts";
import { DNS_PORT } from "../../shared/net/dns-message.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { parseHostPort } from "../../shared/support/host-port.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { type Option, oneOf, repeated, single } from "./option.ts";

const QUAD9 = ["9.9.9.9", "149.112.112.112", "2620:fe::fe"];

export const ROUTING_OPTIONS = {
  bypass: repeated("RULE", "a domain, network or port to reach directly, over the best link", parseBypassRule),
  whenDown: single(WHEN_DOWN.join("|"), "what new connections do while there is no tunnel", oneOf(WHEN_DOWN), "block"),
  fallbackDns: fallbackDnsOption(),
};

function fallbackDnsOption(): Option<Endpoint[]> {
  const help = "with --device or --lan, a name server to ask through a server too old to answer DNS; Quad9 if none";
  const option = repeated("ADDRESS[:PORT]", help, parseNameServer);
  return { ...option, read: (values) => (values.length > 0 ? option.read(values) : QUAD9.map(parseNameServer)) };
}

function parseNameServer(text: string): Endpoint {
  const server = parseHostPort(text, { port: DNS_PORT });
  if (isIP(server.host) && server.port !== 0) return server;
  throw new UsageError(`"${text}" is not a name server's IP address, with or without a port`);
}
