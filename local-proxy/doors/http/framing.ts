import { type Field, listOf, TOKEN, valuesOf } from "./fields.ts";
import { Malformed } from "./refusals.ts";

/** Where a body ends: after so many bytes, after its last chunk, or when the sender closes. */
export type Framing = number | "chunked" | "close";

const CODING = new RegExp(`^(${TOKEN})(?:[ \\t]*;[^"]*)?$`);

/**
 * RFC 9112, section 6.3. Undefined if the head does not say. The fields go on as they came, so any that the next
 * parser might read another way are refused, even where the RFC would let a proxy mend them.
 */
export function declaredFraming(fields: Field[]): Framing | undefined {
  const lengths = valuesOf(fields, "content-length");
  const codings = listOf(fields, "transfer-encoding");
  if (codings.length === 0) return lengths.length === 0 ? undefined : parseLength(lengths);
  if (lengths.length > 0) throw new Malformed("Content-Length and Transfer-Encoding are both given");
  const names = codings.map((coding) => CODING.exec(coding)?.[1]);
  const isChunked = codings.at(-1) === "chunked";
  if (names.includes(undefined) || names.slice(0, isChunked ? -1 : undefined).includes("chunked")) {
    throw new Malformed("Transfer-Encoding is not a list of codings with any chunked at its end");
  }
  return isChunked ? "chunked" : "close";
}

function parseLength([text, ...others]: string[]): number {
  if (others.length > 0) throw new Malformed("Content-Length is given twice");
  if (!/^\d+$/.test(text) || !Number.isSafeInteger(Number(text))) {
    throw new Malformed("Content-Length is not a number below 2^53");
  }
  return Number(text);
}
