/** The JSON routes behind `plait status`, `plait set`, `plait path` and the dashboard. docs/metrics.md describes them. */
import type { IncomingMessage } from "node:http";
import { parseCongestion } from "../../shared/congestion/registry.ts";
import { type Handler, HttpError, jsonReply, type Reply } from "../../shared/metrics/admin-server.ts";
import { parseScheduler } from "../../shared/scheduling/registry.ts";
import { inContext } from "../../shared/support/errors.ts";
import type { Logger } from "../../shared/support/log.ts";
import { lookUp } from "../../shared/support/look-up.ts";
import { parseInteger } from "../../shared/support/units.ts";
import { parseFec, parseProtect } from "../../shared/transport/parse-settings.ts";
import type { Settings } from "../../shared/wire/settings.ts";
import type { Uplink } from "../uplink/uplink.ts";
import { type Fields, oneOf, readChange, textOf } from "./fields.ts";
import type { Recorder } from "./history/recorder.ts";
import { changePath, type PathControls } from "./path-change.ts";
import { type EmulatedLink, HISTORY_SECONDS, LINK_CONDITIONS, type LinkCondition } from "./report.ts";
import type { Reporter } from "./reporter.ts";

/** The demo's links, which the dashboard can degrade and cut. */
export interface EmulatedLinks {
  list(): EmulatedLink[];
  set(name: string, condition: LinkCondition): void;
}

export interface ApiOptions {
  uplink: PathControls & Pick<Uplink, "configure">;
  links?: EmulatedLinks;
  reporter: Reporter;
  recorder: Recorder;
  token: string;
  log: Logger;
}

const SETTINGS = new Map<string, (text: string) => Partial<Settings>>([
  ["scheduler", (text) => ({ scheduler: parseScheduler(text) })],
  ["fec", (text) => ({ fec: parseFec(text) })],
  ["congestion", (text) => ({ congestion: parseCongestion(text) })],
  ["protect", (text) => ({ protect: parseProtect(text) })],
]);

export function apiRoutes({ uplink, links, reporter, recorder, token, log }: ApiOptions): Record<string, Handler> {
  const status = () => jsonReply({ ...reporter.report(uplink.status()), emulatedLinks: links?.list() });

  function history({ url = "" }: IncomingMessage): Reply {
    const given = new URLSearchParams(url.split("?")[1]).get("seconds") ?? String(HISTORY_SECONDS);
    return jsonReply(recorder.read(inContext("seconds", () => parseInteger(given, 1, HISTORY_SECONDS))));
  }

  /** Answers with the status after the change. */
  function change(apply: (fields: Fields) => void | Promise<void>): Handler {
    return async (request) => {
      await apply(await readChange(request, token));
      return status();
    };
  }

  function setSettings(fields: Fields): void {
    const settings: Partial<Settings> = {};
    for (const [name, value] of Object.entries(fields)) {
      Object.assign(settings, lookUp(SETTINGS, name, "setting")(textOf(value).toLowerCase()));
    }
    uplink.configure(settings);
    for (const [name, value] of Object.entries(settings)) log.info(`${name} set to ${value}`);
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
    "GET /api/history": history,
    "POST /api/settings": change(setSettings),
    "POST /api/paths": change((fields) => changePath(uplink, fields)),
    "POST /api/emulated-links": change(emulate),
  };
}
