import { type Field, parseField, TOKEN } from "./fields.ts";
import type { Inflow } from "./inflow.ts";
import { Lines } from "./lines.ts";
import { Malformed } from "./refusals.ts";

/** RFC 9112, sections 3 and 4. Extra spaces in a request line do no harm, as it is put together anew. */
const START_LINES = {
  request: new RegExp(String.raw`^(${TOKEN}) +([!-\xff]+) +(HTTP/1\.\d)$`),
  status: /^(HTTP\/1\.\d) ([1-9]\d\d)(?: .*)?$/,
};

export interface Head {
  startLine: string;
  /** Of a request line: method, target and version. Of a status line: version and code. */
  parts: string[];
  fields: Field[];
}

/** Reads as far as the empty line that ends a head. Undefined if the sender ends before a whole start line. */
export async function readHead(
  from: Inflow,
  kind: keyof typeof START_LINES,
  limitBytes: number,
): Promise<Head | undefined> {
  const lines = new Lines(limitBytes, () => new Malformed(`The head is over ${limitBytes} bytes`, 431));
  let start: RegExpExecArray | null = null;
  while (await from.wait()) {
    from.skip(lines.take(from.peek()));
    const line = lines.completed;
    // Empty lines may come before the start line (section 2.2).
    if (!start && line) {
      start = START_LINES[kind].exec(line);
      if (!start) throw new Malformed(`The first line is no HTTP/1 ${kind} line`);
    } else if (start && line === "") {
      const [startLine, ...rest] = lines.flush().toString("latin1").split("\r\n").filter(Boolean);
      return { startLine, parts: start.slice(1), fields: rest.map(parseField) };
    }
  }
  if (start) throw new Malformed("The head breaks off");
  return undefined;
}

/** `connection` is what plait itself has to say to the next hop. */
export function formatHead(startLine: string, fields: Field[], connection?: "close" | "keep-alive"): Buffer {
  const own = connection ? [`Connection: ${connection}`] : [];
  return Buffer.from([startLine, ...fields.map(({ line }) => line), ...own, "", ""].join("\r\n"), "latin1");
}
