import type { ServerLimits } from "../limits.ts";
import type { DescriptorShare } from "../users/descriptors.ts";
import type { Tally } from "../users/memory-limit.ts";
import type { Destinations } from "./destinations.ts";

/** What a tunnel lends to its connections and associations. */
export interface EgressContext {
  readonly destinations: Destinations;
  readonly descriptors: DescriptorShare;
  readonly limits: Pick<ServerLimits, "dialMs" | "associationPeers" | "associationIdleMs">;
  readonly tally: Tally;
  /** Bytes from a target have been given to the tunnel. It may be closed for holding too much. */
  onDownload(bytes: number): void;
}
