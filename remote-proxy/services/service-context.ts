import type { ThrottledLog } from "../../shared/support/log.ts";
import type { EgressContext } from "../egress/egress-context.ts";
import type { EgressPolicy } from "../egress/policy.ts";
import type { NameService } from "./name-service.ts";

/** What a tunnel lends to its services. */
export interface ServiceContext extends EgressContext {
  readonly names: NameService;
  readonly policy: EgressPolicy;
  readonly log: ThrottledLog;
}
