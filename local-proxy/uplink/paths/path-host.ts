import type { SocketRoute } from "../../../shared/net/socket-route.ts";
import type { TunnelDriver } from "../../../shared/net/tunnel-driver.ts";

/** What a UDP or TCP path needs of its owner. */
export interface PathHost {
  readonly driver: TunnelDriver;
  /** True if the packet is authentic and new. */
  receive(packet: Uint8Array, route: SocketRoute): boolean;
  /** The path has been made, replaced or lost, or its socket has failed. */
  onChanged(): void;
}
