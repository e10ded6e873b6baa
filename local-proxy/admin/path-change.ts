/** `POST /api/paths`. */
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { inContext, UsageError } from "../../shared/support/errors.ts";
import type { LinkAdjustment } from "../uplink/links/adjustments.ts";
import { LINK_ROLES, parseLimit, parseQuota } from "../uplink/links/path-spec.ts";
import type { Uplink } from "../uplink/uplink.ts";
import { type Fields, oneOf, textOf } from "./fields.ts";

export type PathControls = Pick<Uplink, "status" | "setEnabled" | "adjustLink">;

/** How long the answer waits for a link that has just been let in, so that it can say "active". */
const CONNECT_WAIT_MS = 1500;
const LOOK_MS = 20;
const NONE = ["none", "off", "null"];

/** Checks every field before it applies any, and resolves once the uplink has acted on them. */
export async function changePath(uplink: PathControls, { name: given, enabled, ...rest }: Fields): Promise<void> {
  const linkNames = uplink.status().links.map((link) => link.name);
  const name = oneOf(linkNames, given, "path");
  const adjustment = parseAdjustment(rest);
  const adjusts = Object.keys(adjustment).length > 0;
  if (typeof enabled !== "boolean" && !(enabled === undefined && adjusts)) {
    throw new UsageError('"enabled" must be true or false, unless "role", "limit" or "quota" is given in its place');
  }
  if (adjusts) uplink.adjustLink(name, adjustment);
  if (enabled !== undefined) uplink.setEnabled(name, enabled);

  // The uplink acts in the next turn of the event loop, and its tunnel in the one after.
  await setImmediate();
  await setImmediate();
  const isConnecting = () => uplink.status().links.some((link) => link.name === name && link.reason === "connecting");
  for (let waitedMs = 0; waitedMs < CONNECT_WAIT_MS && isConnecting(); waitedMs += LOOK_MS) await sleep(LOOK_MS);
}

function parseAdjustment({ role, limit, quota }: Fields): LinkAdjustment {
  const unlessNone = <Value>(key: string, value: unknown, parse: (text: string) => Value) =>
    NONE.includes(textOf(value).toLowerCase()) ? null : inContext(key, () => parse(textOf(value)));
  return {
    ...(role !== undefined && { role: oneOf(LINK_ROLES, textOf(role).toLowerCase(), "role") }),
    ...(limit !== undefined && { limitBytesPerSecond: unlessNone("limit", limit, parseLimit) ?? 0 }),
    ...(quota !== undefined && { quota: unlessNone("quota", quota, parseQuota) }),
  };
}
