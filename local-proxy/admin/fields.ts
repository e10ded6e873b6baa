/** Reading the JSON body of a change. */
import type { IncomingMessage } from "node:http";
import { HttpError } from "../../shared/metrics/admin-server.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { lookUp } from "../../shared/support/look-up.ts";
import { isRecord } from "../../shared/support/state-file.ts";
import { bearsToken } from "./token.ts";

export type Fields = Record<string, unknown>;

const MAX_BODY_BYTES = 4096;

/** Every change needs the token. */
export async function readChange(request: IncomingMessage, token: string): Promise<Fields> {
  if (!bearsToken(request.headers.authorization, token)) {
    throw new HttpError(401, 'changes need the token of this run. "plait status --dashboard" prints a link with it');
  }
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

/** A field as it would be typed for a flag. */
export function textOf(value: unknown): string {
  return typeof value === "string" ? value.trim() : JSON.stringify(value);
}

export function oneOf<Name extends string>(names: readonly Name[], given: unknown, kind: string): Name {
  return lookUp(new Map(names.map((name) => [name, name])), typeof given === "string" ? given : "", kind);
}
