import { Malformed } from "./refusals.ts";

/** RFC 9110, section 5.6.2. */
export const TOKEN = "[!#$%&'*+.^_`|~\\w-]+";
const FIELD_NAME = new RegExp(`^(${TOKEN}):`);

/** RFC 9110, sections 7.6.1 and 11.7. Transfer-Encoding is missing because a body is relayed in its coding. */
const HOP_BY_HOP =
  /^(connection|keep-alive|te|upgrade|proxy-(connection|authenticate|authentication-info|authorization))$/;
/** These say where a message goes and where it ends, so they stay even if Connection names them. */
const INDISPENSABLE = /^(host|content-length|transfer-encoding)$/;

/** One header or trailer. `name` and `value` are for deciding; only `line` is ever sent on. */
export interface Field {
  /** In lower case. */
  name: string;
  value: string;
  line: string;
}

export function parseField(line: string): Field {
  const name = FIELD_NAME.exec(line)?.[1];
  if (name) return { name: name.toLowerCase(), value: trim(line.slice(name.length + 1)), line };
  throw new Malformed(/^[ \t]/.test(line) ? "A header is folded over two lines" : "A header has no valid name");
}

/** `String.trim` would also take the byte A0, and so find "chunked" where the next parser does not. */
function trim(text: string): string {
  return /[^ \t](?:.*[^ \t])?/.exec(text)?.[0] ?? "";
}

export function valuesOf(fields: Field[], wanted: string): string[] {
  return fields.filter(({ name }) => name === wanted).map(({ value }) => value);
}

/** The members of a comma-separated list, from all its lines, in lower case. */
export function listOf(fields: Field[], name: string): string[] {
  return valuesOf(fields, name).flatMap((value) => value.toLowerCase().split(",").map(trim));
}

/** The fields that go on to the next hop. An upgrade concerns both hops, so it keeps what asks for it or grants it. */
export function endToEnd(fields: Field[], isUpgrade = false): Field[] {
  const options = new Set(isUpgrade ? [] : listOf(fields, "connection"));
  return fields.filter(({ name }) => {
    if (isUpgrade && (name === "connection" || name === "upgrade")) return true;
    return INDISPENSABLE.test(name) || !(HOP_BY_HOP.test(name) || options.has(name));
  });
}
