import type { SocketBudget } from "../../doors/socket-budget.ts";
import type { DirectLinks } from "./links.ts";
import type { DirectNames } from "./names.ts";

/** What the router lends to its direct connections and datagrams. */
export interface DirectContext {
  readonly links: DirectLinks;
  readonly names: DirectNames;
  readonly budget: SocketBudget;
}
