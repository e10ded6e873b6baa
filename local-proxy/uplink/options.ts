import type { SchedulerResources } from "../../shared/scheduling/scheduler.ts";
import type { Logger } from "../../shared/support/log.ts";
import type { Limits } from "../../shared/transport/limits.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Settings } from "../../shared/wire/settings.ts";
import type { Lookup } from "./dns/server-name.ts";
import type { InterfaceList } from "./links/interfaces.ts";
import type { PathSpec } from "./links/path-spec.ts";

export interface UplinkOptions {
  /** At least one, in order of preference. */
  remotes: readonly Endpoint[];
  key: Uint8Array;
  log: Logger;
  /** With none, every usable interface. */
  paths?: readonly PathSpec[];
  /** Patterns of interfaces to leave out when there are no `paths`. */
  excludedPaths?: readonly string[];
  settings?: Settings;
  /** Where the usage of links with a quota is kept, and the addresses at which the servers have answered. */
  stateDir?: string;
  resources?: SchedulerResources;
  limits?: Partial<Limits>;
  /** These replace DNS and `os.networkInterfaces`. */
  lookup?: Lookup;
  listInterfaces?: () => InterfaceList;
}
