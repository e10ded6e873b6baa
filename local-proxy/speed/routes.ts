/** The admin port's routes for the speed test. report.ts lists them. */
import type { IncomingMessage } from "node:http";
import { type Handler, HttpError, jsonReply } from "../../shared/metrics/admin-server.ts";
import { UsageError } from "../../shared/support/errors.ts";
import type { Fields } from "../admin/fields.ts";
import { SPEED_VERSION, type SpeedPlan, type SpeedRequest, type SpeedTest } from "./report.ts";

export interface SpeedControls {
  /** The one that is running, or else the last. */
  readonly test: SpeedTest | undefined;
  plan(request: SpeedRequest): SpeedPlan;
  /** The plan must have no problem. */
  start(plan: SpeedPlan): void;
  /** Resolves once the test has stopped. */
  cancel(): Promise<void>;
}

/** `readChange` gives the fields of a request's body, and throws unless it bears the admin token. */
export function speedRoutes(
  speed: SpeedControls,
  readChange: (request: IncomingMessage) => Promise<Fields>,
): Record<string, Handler> {
  const report = () => jsonReply({ version: SPEED_VERSION, test: speed.test });
  return {
    "GET /api/speed": report,
    "GET /api/speed/plan": ({ url = "" }) => jsonReply(speed.plan(parseRequest(queryOf(url)))),
    async "POST /api/speed"(request) {
      const plan = speed.plan(parseRequest(await readChange(request)));
      if (plan.problem) throw new HttpError(409, plan.problem);
      speed.start(plan);
      return report();
    },
    async "POST /api/speed/cancel"(request) {
      await readChange(request);
      await speed.cancel();
      return report();
    },
  };
}

function queryOf(url: string): Fields {
  const query = new URLSearchParams(url.replace(/^[^?]*/, ""));
  const maxBytes = query.has("maxBytes") ? Number(query.get("maxBytes")) : undefined;
  return { ...Object.fromEntries(query), include: query.getAll("include"), maxBytes };
}

/** A misspelt field is refused, since it may have been meant to spare data. */
function parseRequest({ include = [], maxBytes, ...others }: Fields): SpeedRequest {
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) throw new UsageError(`"${unknown}" is not "include" or "maxBytes"`);
  if (!Array.isArray(include) || !include.every((name) => typeof name === "string"))
    throw new UsageError('"include" must be a list of the names of paths');
  if (maxBytes !== undefined && (typeof maxBytes !== "number" || !Number.isSafeInteger(maxBytes)))
    throw new UsageError('"maxBytes" must be a whole number');
  return { include, maxBytes };
}
