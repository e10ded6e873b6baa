import type { AddressRule } from "../shared/net/address-rules.ts";
import type { SchedulerResources } from "../shared/scheduling/scheduler.ts";
import type { Logger } from "../shared/support/log.ts";
import type { Limits } from "../shared/transport/limits.ts";
import type { Endpoint } from "../shared/wire/endpoint.ts";
import type { Lookup } from "./egress/lookup.ts";
import type { ServerLimits } from "./limits.ts";

export const DEFAULT_PORT = 7443;
/** As a `listen` host: 0.0.0.0 and, where the machine has IPv6, [::]. */
export const EVERY_ADDRESS = "";

export interface RemoteProxyOptions {
  log: Logger;
  /** UDP and TCP share the port; 0 picks a free one. The default is EVERY_ADDRESS and DEFAULT_PORT. */
  listen?: Endpoint;
  /** The key of the user "default". */
  key?: Uint8Array;
  /** Watched for changes. It may be missing at first if there is a `key`. */
  usersFile?: string;
  allowPrivate?: boolean;
  allow?: AddressRule[];
  deny?: AddressRule[];
  /** With `optional`, a port that is taken gives a warning. The default is no admin port. */
  admin?: Endpoint & { optional?: boolean };
  /** Above 1, worker N carries its tunnels on the listening port plus N, and this process only shakes hands. */
  workers?: number;
  /** The name or address at which clients reach this machine directly, past any load balancer. */
  advertise?: string;
  logDestinations?: boolean;
  limits?: Partial<ServerLimits>;
  tunnelLimits?: Partial<Limits>;
  /** Lent to the schedulers when there is one worker. */
  resources?: SchedulerResources;
  /** Where the server keeps its record, and each of several workers what its schedulers learn. */
  stateDir?: string;
  /** Replaces DNS when there is one worker. */
  lookup?: Lookup;
  /** Likewise, in place of the system's, for the queries that clients send. */
  nameServers?: Endpoint[];
}

export interface RemoteProxy {
  /** The port that was bound. */
  readonly port: number;
  readonly adminAddress: Endpoint | undefined;
  /** Reads the users file again, and takes a new default key if given one. A bad file is logged and changes nothing. */
  reload(key?: Uint8Array): void;
  /** Tells every client that its tunnel has ended, and frees all sockets. */
  close(): Promise<void>;
}
