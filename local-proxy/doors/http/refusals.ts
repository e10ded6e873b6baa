import { STATUS_CODES } from "node:http";
import type { ResetReason } from "../../../shared/wire/reasons.ts";

/** An answer from the proxy itself. The text is fixed, so nothing from outside reaches a page. */
export type Refusal = readonly [status: number, text: string];

export const OUTCOMES: Record<ResetReason, Refusal> = {
  failed: [502, "The connection to the target failed."],
  aborted: [502, "The target dropped the connection."],
  refused: [502, "The target refused the connection."],
  "network-unreachable": [502, "The remote proxy has no route to the target's network."],
  "host-unreachable": [502, "The remote proxy could not find or reach the target."],
  "not-allowed": [403, "The remote proxy does not allow this target."],
  "timed-out": [504, "The target did not answer in time."],
  limit: [503, "Too many connections are open."],
  "tunnel-lost": [503, "There is no tunnel to the remote proxy. The log of `plait local` says what to check."],
};

/** The request will get no answer from its target, or no more of one. */
export class Refused extends Error {
  constructor(readonly refusal: Refusal) {
    super(refusal[1]);
  }
}

/** Bytes that break HTTP's syntax, or a limit. The message is a clause that names the fault. */
export class Malformed extends Error {
  constructor(
    fault: string,
    /** For a request. An answer's fault is always a 502. */
    readonly status = 400,
  ) {
    super(fault);
  }
}

/** What to tell the app of an error in reading from `sender`. Throws on any error that is plait's own fault. */
export function refusalFor(error: unknown, sender: "app" | "target"): Refusal {
  if (error instanceof Refused) return error.refusal;
  if (!(error instanceof Malformed)) throw error;
  return sender === "app"
    ? [error.status, `${error.message}, so the request was not passed on.`]
    : [502, `${error.message}, so the target sent no valid HTTP answer.`];
}

export function refusalMessage([status, text]: Refusal, method?: string): string {
  const body = `plait: ${text}\n`;
  return [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    "Content-Type: text/plain",
    `Content-Length: ${body.length}`,
    "Connection: close",
    ...(status === 407 ? ['Proxy-Authenticate: Basic realm="plait", charset="UTF-8"'] : []),
    "",
    method === "HEAD" ? "" : body,
  ].join("\r\n");
}
