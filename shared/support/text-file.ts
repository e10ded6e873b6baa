import { readFileSync } from "node:fs";
import { describeError, inContext, UsageError, UserError } from "./errors.ts";
import { replaceFile } from "./replace-file.ts";

/** Text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. Every line end becomes `\n`. */
export function decodeText(bytes: Uint8Array): string {
  const text = decodeUnicode(Buffer.from(bytes))
    .replace(/^\uFEFF+/, "")
    .replace(/\r*\n|\r/g, "\n");
  const bad = text.search(/[\0\uFFFD]/);
  if (bad < 0) return text;
  const line = text.slice(0, bad).split("\n").length;
  throw new UsageError(`line ${line} is not UTF-8 or UTF-16 text. Save the file as UTF-8`);
}

/** Our files begin with ASCII, so without a mark the place of the zero byte gives UTF-16 away. */
function decodeUnicode(bytes: Buffer): string {
  const [first, second] = bytes;
  if (bytes.length % 2 === 0) {
    if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return bytes.toString("utf16le");
    if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return bytes.swap16().toString("utf16le");
  }
  return bytes.toString("utf8");
}

/** Reads a file that a person saved. `what` names it in errors, such as "key file". */
export function readTextFile(path: string, what: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new UsageError(`cannot read the ${what} ${path}: ${describeError(error)}`, { cause: error });
  }
  return inContext(path, () => decodeText(bytes));
}

/** `replaceFile`, with an error for the user. Only a new file gets `mode`. */
export function writeFileAtomic(path: string, data: string | Uint8Array, mode = 0o600): void {
  try {
    replaceFile(path, data, mode);
  } catch (error) {
    throw new UserError(`cannot write ${path}: ${describeError(error)}`, { cause: error });
  }
}
