import { isIP } from "node:net";
import { domainToASCII } from "node:url";
import { type AddressRule, parseAddressRule } from "../../shared/net/address-rules.ts";
import { UsageError } from "../../shared/support/errors.ts";

/** One `--bypass`: a domain with its subdomains, or else a network, ports or both. */
export interface BypassRule extends AddressRule {
  /** As the user wrote it. */
  text: string;
  domain?: string;
}

export const WHEN_DOWN = ["block", "direct"] as const;

export interface RoutingOptions {
  bypass: readonly BypassRule[];
  whenDown: (typeof WHEN_DOWN)[number];
}

const DOMAIN = /^([a-z\d_-]{1,63}\.)*[a-z][a-z\d_-]{0,62}$/;
const MAX_DOMAIN_CHARS = 253;

export function parseBypassRule(given: string): BypassRule {
  const text = given.trim();
  const isAddressLike = /^[\d\s.:/*-]*$|^\[|^[\da-f]*:[\da-f]*:/i.test(text);
  if (isAddressLike) return { text, ...parseAddressRule(text) };
  const domain = /[\s/\\?#@:%]/.test(text) ? "" : plainName(text.replace(/^\*?\./, ""));
  if (DOMAIN.test(domain) && domain.length <= MAX_DOMAIN_CHARS) return { text, domain };
  throw new UsageError(
    `"${given}" is not a domain, a network or a port. Write one such as example.com, with no scheme, port or path; ` +
      "or 203.0.113.0/24, 6881-6889 or 203.0.113.7:22",
  );
}

/** As DNS spells it, with no final dot. "" if it cannot be spelt so. */
export function plainName(host: string): string {
  const name = isIP(host) || /[/\\?#]/.test(host) ? "" : domainToASCII(host);
  return name.replace(/\.$/, "");
}
