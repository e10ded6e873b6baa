import { networkInterfaces } from "node:os";
import ipaddr from "ipaddr.js";
import { type AddressRule, ruleMatches } from "../../shared/net/address-rules.ts";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

export interface PolicyOptions {
  allowPrivate: boolean;
  allow: AddressRule[];
  deny: AddressRule[];
  adminPort?: number;
}

const NO_PORT = -1;
const SMTP_PORT = 25;
const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");
const NAT64 = ipaddr.parseCIDR("64:ff9b::/96");
/** Azure serves each machine its own configuration at this address, although it lies in public space. */
const AZURE_PLATFORM = "168.63.129.16";

/**
 * Says where clients may go. `--deny` always wins. Three things are closed by default, and an `--allow` opens each
 * only by naming it: special addresses (name the network), port 25 (the port) and our own admin port (both).
 */
export class EgressPolicy {
  constructor(
    private readonly options: PolicyOptions,
    private readonly ownAddresses: () => string[] = interfaceAddresses,
  ) {}

  /** The spelling of an IP address that was judged, and so the only one to dial; undefined if it is not allowed. */
  permit(text: string, port: number): string | undefined {
    return port === 0 ? undefined : this.judge(text, port);
  }

  /** The same for a ping. It has no port, so a rule that names ports neither opens nor closes it. */
  permitEcho(text: string): string | undefined {
    return this.judge(text, NO_PORT);
  }

  /** Whether clients may go to every private network, and so may know what is there. */
  get allowsPrivate(): boolean {
    return this.options.allowPrivate;
  }

  private judge(text: string, port: number): string | undefined {
    if (text.includes("%")) return undefined;
    const address = canonical(text);
    const destination = behindNat64(address) ?? address;
    const matches = (rule: AddressRule) => ruleMatches(rule, address, port) || ruleMatches(rule, destination, port);
    const { allowPrivate, allow, deny, adminPort } = this.options;
    if (deny.some(matches)) return undefined;

    const opened = allow.filter(matches);
    const special = !isPublic(destination);
    if (special && !allowPrivate && !opened.some((rule) => rule.network)) return undefined;
    if (port === SMTP_PORT && !opened.some((rule) => rule.ports)) return undefined;
    if (port === adminPort && (special || this.isOwn(destination))) {
      if (!opened.some((rule) => rule.network && rule.ports)) return undefined;
    }
    return address.toString();
  }

  private isOwn(address: Address): boolean {
    try {
      return this.ownAddresses().some((own) => canonical(own).toString() === address.toString());
    } catch {
      // Where the interfaces cannot be listed, any address might be ours.
      return true;
    }
  }
}

/** The address that the kernel would really connect to. */
function canonical(text: string): Address {
  const address = ipaddr.process(text);
  if (address.toByteArray().some((byte) => byte !== 0)) return address;
  return ipaddr.parse(address.kind() === "ipv4" ? "127.0.0.1" : "::1");
}

function behindNat64(address: Address): Address | undefined {
  if (address.kind() === "ipv4" || !address.match(NAT64)) return undefined;
  return ipaddr.fromByteArray(address.toByteArray().slice(-4));
}

/** The other ways to wrap IPv4 in IPv6 (6to4, Teredo, local NAT64) all count as special. */
function isPublic(address: Address): boolean {
  if (address.range() !== "unicast") return false;
  return address.kind() === "ipv4" ? address.toString() !== AZURE_PLATFORM : address.match(GLOBAL_IPV6);
}

function interfaceAddresses(): string[] {
  return Object.values(networkInterfaces()).flatMap((entries = []) => entries.map(({ address }) => address));
}
