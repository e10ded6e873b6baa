import { isIPv6 } from "node:net";
import type { Binding } from "../../../shared/net/binding.ts";
import { wildcardFor } from "../../../shared/net/wildcard.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import { isLoopback } from "./addresses.ts";
import type { LinkPlan } from "./interfaces.ts";

/** One way for a link to reach a server. */
export interface Leg {
  source: Binding;
  target: Endpoint;
}

const MAX_LEGS = 16;

/** The pairings of the link's addresses with the server's that can work: each of the server's, before any second source. */
export function legsOf(plan: LinkPlan, targets: readonly Endpoint[]): Leg[] {
  return (plan.spec.remote ? [plan.spec.remote] : targets)
    .flatMap((target) => sourcesFor(plan, target.host).map((source, rank) => ({ source, target, rank })))
    .sort((a, b) => a.rank - b.rank)
    .slice(0, MAX_LEGS)
    .map(({ source, target }) => ({ source, target }));
}

function sourcesFor({ sources, named }: LinkPlan, target: string): Binding[] {
  const matching = sources.filter(
    ({ host }) => isIPv6(host) === isIPv6(target) && isLoopback(host) === isLoopback(target),
  );
  const isElsewhere = sources.some(({ host }) => !isLoopback(host));
  // No real interface leads to loopback, so a named one stands in by its name alone.
  return isLoopback(target) && named && isElsewhere ? [{ host: wildcardFor(target) }] : matching;
}

export function isSameLeg(a: Leg, b: Leg): boolean {
  return (
    a.source.host === b.source.host &&
    a.source.device === b.source.device &&
    a.target.host === b.target.host &&
    a.target.port === b.target.port
  );
}
