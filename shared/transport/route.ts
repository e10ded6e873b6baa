/** Where a path's packets go. The driver makes routes; the transport only compares them and hands them back. */
export interface Route {
  /** Equal for two routes that reach the same peer address through the same socket. */
  readonly key: string;
  /** The peer's IP address. When only the port changes, the path keeps what it has measured. */
  readonly host: string;
  readonly carrier: "udp" | "tcp";
  /** The IP and UDP or TCP headers around each packet: 28 for UDP over IPv4, 48 over IPv6. */
  readonly overheadBytes: number;
  /** While true, the path sends no symbols. The driver polls again when it clears. */
  readonly blocked?: boolean;
  /** Only for a route with a queue of its own: the memory under it, and whether it has gone for good. */
  readonly memoryBytes?: number;
  readonly closed?: boolean;
}

/** Sends one packet, whose bytes are overwritten after the call. Returns the time, if that moves on during a poll. */
export type Transmit = (route: Route, packet: Uint8Array) => number | undefined;
