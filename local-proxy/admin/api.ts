/** The JSON routes behind `plait status`, `plait set` and the dashboard. docs/dashboard.md describes them. */
import type { IncomingMessage } from "node:http";
import { parseCongestion } from "../../shared/congestion/registry.ts";
import { type Handler, HttpError, type Reply } from "../../shared/metrics/admin-server.ts";
import { parseScheduler } from "../../shared/scheduling/registry.ts";
import { UsageError } from "../../shared/support/errors.ts";
import type { Logger } from "../../shared/support/log.ts";
import { lookUp } from "../../shared/support/look-up.ts";
import { isRecord } from "../../shared/support/state-file.ts";
import { parseFec, parseProtect } from "../../shared/support/tuning.ts";
import type { Settings } from "../../shared/wire/settings.ts";
import type { Uplink } from "../uplink/uplink.ts";
import { type EmulatedLink, LINK_CONDITIONS, type LinkCondition } from "./report.ts";
import type { Reporter } from "./reporter.ts";
import { bearsToken } from "./token.ts";

/** The demo's links, which the dashboard can degrade and cut. */
export interface EmulatedLinks {
  list(): EmulatedLink[];
  set(name: string, condition: LinkCondition): void;
}

export interface ApiOptions {
  uplink: Pick<Uplink, "status" | "configure" | "setEnabled">;
  links?: EmulatedLinks;
  reporter: Reporter;
  token: string;
  log: Logger;
}

type Fields = Record<string, unknown>;

const MAX_BODY_BYTES = 4096;
const SETTINGS = new Map<string, (text: string) => Partial<Settings>>([
  ["scheduler", (text) => ({ scheduler: parseScheduler(text) })],
  ["fec", (text) => ({ fec: parseFec(text) })],
  ["congestion", (text) => ({ congestion: parseCongestion(text) })],
  ["protect", (text) => ({ protect: parseProtect(text) })],
]);

export function apiRoutes({ uplink, links, reporter, token, log }: ApiOptions): Record<string, Handler> {
  function status(): Reply {
    const report = { ...reporter.report(uplink.status()), emulatedLinks: links?.list() };
    return { type: "application/json", body: JSON.stringify(report) };
  }

  /** Every change needs the token, and is answered with the new status. */
  function change(apply: (fields: Fields) => void): Handler {
    return async (request) => {
      if (!bearsToken(request.headers.authorization, token)) {
        throw new HttpError(
          401,
          'changes need the token of this run. "plait status --dashboard" prints a link with it',
        );
      }
      apply(await readFields(request));
      return status();
    };
  }

  function setSettings(fields: Fields): void {
    const settings: Partial<Settings> = {};
    for (const [name, value] of Object.entries(fields)) {
      const text = typeof value === "string" ? value.trim().toLowerCase() : JSON.stringify(value);
      Object.assign(settings, lookUp(SETTINGS, name, "setting")(text));
    }
    uplink.configure(settings);
    for (const [name, value] of Object.entries(settings)) log.info(`${name} set to ${value}`);
  }

  function switchPath({ name, enabled }: Fields): void {
    if (typeof enabled !== "boolean") throw new UsageError('"enabled" must be true or false');
    uplink.setEnabled(
      oneOf(
        uplink.status().links.map((link) => link.name),
        name,
        "path",
      ),
      enabled,
    );
  }

  function emulate({ name, condition }: Fields): void {
    if (!links) throw new HttpError(404, 'only "plait demo" has emulated links');
    links.set(
      oneOf(
        links.list().map((link) => link.name),
        name,
        "link",
      ),
      oneOf(LINK_CONDITIONS, condition, "condition"),
    );
  }

  return {
    "GET /api/status": status,
    "POST /api/settings": change(setSettings),
    "POST /api/paths": change(switchPath),
    "POST /api/emulated-links": change(emulate),
  };
}

function oneOf<Name extends string>(names: readonly Name[], given: unknown, kind: string): Name {
  return lookUp(new Map(names.map((name) => [name, name])), typeof given === "string" ? given : "", kind);
}

async function readFields(request: IncomingMessage): Promise<Fields> {
  let body = Buffer.alloc(0);
  // Leaving the loop must not destroy the socket, which has the error to carry.
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    body = Buffer.concat([body, chunk]);
    if (body.length > MAX_BODY_BYTES) throw new HttpError(413, `the body is over ${MAX_BODY_BYTES} bytes`);
  }
  try {
    const fields: unknown = JSON.parse(body.toString());
    if (isRecord(fields)) return fields;
  } catch {}
  throw new UsageError("the body must be a JSON object");
}
