/** What the proxy makes of an answer's head: what the app gets, and what follows on its connection. */
import { endToEnd, listOf } from "./fields.ts";
import { declaredFraming, type Framing } from "./framing.ts";
import { formatHead, type Head } from "./head.ts";
import { Malformed } from "./refusals.ts";
import type { PlainRequest } from "./request.ts";

/** What the app's connection carries after an answer. */
export type Sequel = "next-request" | "other-protocol" | "nothing";

export interface Answer {
  /** As the app gets it. */
  head: Buffer;
  framing: Framing;
  /** The app gets the data without its chunks. */
  unchunks: boolean;
  /** Undefined for an interim answer, which another follows. */
  sequel?: Sequel;
}

export function parseAnswer({ startLine, parts, fields }: Head, request: PlainRequest, isSent: boolean): Answer {
  const [version, code] = parts;
  if (code === "101") {
    if (!request.asksUpgrade) throw new Malformed("No upgrade was asked for");
    return {
      head: formatHead(startLine, endToEnd(fields, true)),
      framing: 0,
      unchunks: false,
      sequel: "other-protocol",
    };
  }
  if (code.startsWith("1")) {
    // It has no body, but some apps would wait for one.
    if (declaredFraming(fields)) throw new Malformed("An interim answer declares a body");
    // An HTTP/1.0 app would take it for the final answer (RFC 9110, section 15.2).
    const head = request.isHttp10 ? Buffer.alloc(0) : formatHead(startLine, endToEnd(fields));
    return { head, framing: 0, unchunks: false };
  }

  const isBodiless = request.method === "HEAD" || code === "204" || code === "304";
  const framing = isBodiless ? 0 : (declaredFraming(fields) ?? "close");
  const unchunks = request.isHttp10 && framing === "chunked" && listOf(fields, "transfer-encoding").length === 1;
  const relayed = endToEnd(fields).filter(({ name }) => !(unchunks && name === "transfer-encoding"));

  const hasHttp10 = request.isHttp10 || version === "HTTP/1.0";
  // HTTP/1.0 has no chunks, so nothing may follow them (RFC 9112, section 6.1).
  const endsByClose = framing === "close" || (hasHttp10 && framing === "chunked");
  // An app that is refused may hold its body back, and its next request must not be sent on as that body.
  const mayLackBody = request.expectsContinue && !isSent;
  const persists = request.persists && !endsByClose && !mayLackBody;
  const head = formatHead(startLine, relayed, !persists ? "close" : hasHttp10 ? "keep-alive" : undefined);
  return { head, framing, unchunks, sequel: persists ? "next-request" : "nothing" };
}
