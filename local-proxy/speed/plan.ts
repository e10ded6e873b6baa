import { UsageError } from "../../shared/support/errors.ts";
import { lookUp } from "../../shared/support/look-up.ts";
import { formatSize } from "../../shared/support/units.ts";
import { Feature, type Features, hasFeature } from "../../shared/wire/features.ts";
import type { LinkReason, LinkStatus, UplinkStatus } from "../uplink/status.ts";
import { type LeftOut, SPEED_VERSION, type SpeedPlan, type SpeedRequest } from "./report.ts";

/** For one link and direction. It gives a sound figure up to about 200 Mbit/s, with a round trip of 40 ms. */
const USUAL_SHARE_BYTES = 37.5e6;
export const LEAST_SHARE_BYTES = 500e3;
const RUN_SECONDS = 10;

/** A link that is only silent is tried, since it may have come back. */
const UNUSABLE: Partial<Record<LinkReason, string>> = {
  "switched-off": "is switched off",
  "quota-spent": "has spent its quota",
  "interface-down": "is down",
  "too-many-links": "is one link too many",
};

/** The bound is split evenly: each link has a share each way alone, and as much again in the bond. */
export function sharesOf(links: number): number {
  return links > 1 ? 4 * links : 2 * links;
}

export function runsOf(links: number): number {
  return links > 1 ? links + 1 : links;
}

export function planTest(status: UplinkStatus, features: Features | undefined, request: SpeedRequest): SpeedPlan {
  const byName = new Map(status.links.map((link) => [link.name, link]));
  const included = (request.include ?? []).map((name) => lookUp(byName, name, "path"));
  const leftOut = status.links.flatMap((link) => excuseOf(link, included.includes(link)) ?? []);
  const links = [...byName.keys()].filter((name) => !leftOut.some((link) => link.name === name));

  const { maxBytes = sharesOf(links.length) * USUAL_SHARE_BYTES } = request;
  const leastBytes = sharesOf(links.length) * LEAST_SHARE_BYTES;
  if (maxBytes < leastBytes) throw new UsageError(`this test needs at least ${formatSize(leastBytes)} of data`);
  const plan = { version: SPEED_VERSION, links, leftOut, maxBytes, aboutSeconds: runsOf(links.length) * RUN_SECONDS };
  return { ...plan, problem: problemOf(status, features, plan) };
}

function excuseOf({ name, reason, role, quota }: LinkStatus, isIncluded: boolean): LeftOut | undefined {
  const unusable = reason && UNUSABLE[reason];
  if (unusable) return { name, why: unusable, optional: false };
  const why = role === "backup" ? "is a backup" : role === "overflow" ? "is for overflow" : quota && "has a quota";
  return why && !isIncluded ? { name, why, optional: true } : undefined;
}

function problemOf(status: UplinkStatus, features: Features | undefined, plan: SpeedPlan): string | undefined {
  if (!status.connected || features === undefined) return `there is no tunnel to measure. ${status.problem}`;
  if (!hasFeature(features, Feature.speed)) return "the server needs upgrading to run a speed test";
  if (plan.links.length > 0) return undefined;
  return `no link is left to measure: ${plan.leftOut.map(({ name, why }) => `${name} ${why}`).join(", ")}`;
}
