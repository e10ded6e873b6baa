/** All that plait names or numbers in the kernel. docs/device.md lists them for those who keep rules of their own. */

export const TUN = "tun-plait";
export const FIREWALL_TABLE = "plait";
export const ROUTING_TABLE = 7443;

/** On plait's own sockets. Both marks are clear of the bits that Tailscale and Kubernetes use. */
export const OWN_MARK = 0x1d13;
/** On what comes from behind a `--lan` interface. */
export const LAN_MARK = 0x1d14;

export type Family = 4 | 6;

/** The TUN's addresses: one from the range for benchmarks (RFC 2544), which no real host has, and one unique local. */
export const TUN_ADDRESS = { 4: "198.19.74.1", 6: "fd70:6c61:6974::1" } as const;
export const TUN_PREFIX_BITS = { 4: 30, 6: 126 } as const;
/** An address behind the TUN, for DNS queries that have no other to go to. */
export const TUN_RESOLVER = { 4: "198.19.74.2", 6: "fd70:6c61:6974::2" } as const;
