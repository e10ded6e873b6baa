/** JSON as people write it, with comments and trailing commas. An edit changes only the text that it must. */
import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { UsageError } from "../../shared/support/errors.ts";

type Fault = ReturnType<typeof printParseErrorCode>;

const FAULTS: Partial<Record<Fault, string>> = {
  CommaExpected: "a comma is missing before this",
  ColonExpected: "a colon is missing",
  ValueExpected: "a value is missing",
  PropertyNameExpected: "a field's name is missing",
  CloseBraceExpected: "a } is missing",
  CloseBracketExpected: "a ] is missing",
  EndOfFileExpected: "there is text after the last }",
  UnexpectedEndOfString: "a closing quote is missing",
  UnexpectedEndOfComment: "a comment is not closed",
  InvalidCharacter: "there is a tab or a control character between quotes",
  InvalidEscapeCharacter: "a backslash must be doubled",
};
/** Blanks and comments, then a comma. */
const COMMA_AHEAD = /^(?:\s|\/\/.*\n|\/\*(?:(?!\*\/)[\s\S])*\*\/)*,/;

/** The error never quotes the text, which may hold keys. */
export function parseJsonc(text: string): Node {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  if (root && errors.length === 0) return root;
  if (text.trim() === "") throw new UsageError("it is empty. Restore it from a backup, or remove it to start afresh");
  const [{ error, offset }] = errors;
  const other = text[offset] === "#" ? "a comment starts with //" : 'names and text go in straight "double quotes"';
  throw new UsageError(
    `line ${lineAt(text, offset)} is not valid JSON: ${FAULTS[printParseErrorCode(error)] ?? other}`,
  );
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split("\n").length;
}

/** An object's fields in order, with any that is repeated. Anything else has none. */
export function fieldsOf(node: Node): [name: string, value: Node][] {
  return node.type === "object"
    ? (node.children ?? []).map(({ children = [] }) => [children[0].value, children[1]])
    : [];
}

/** Adds an item to the end of a list, on lines of its own. */
export function appendItem(text: string, list: Node, item: object): string {
  const last = list.children?.at(-1);
  const outer = indentAt(text, list.offset);
  const isBelow = last && lineAt(text, last.offset) > lineAt(text, list.offset);
  const indent = isBelow ? indentAt(text, last.offset) : `${outer}  `;
  const lines = JSON.stringify(item, undefined, 2).replace(/^/gm, indent);
  const close = endOf(list) - 1;
  const hasComma = last && commaAfter(text, last) !== undefined;
  const head =
    last && !hasComma ? `${text.slice(0, endOf(last))},${text.slice(endOf(last), close)}` : text.slice(0, close);
  return `${head.trimEnd()}\n${lines}${hasComma ? "," : ""}\n${outer}${text.slice(close)}`;
}

/** Takes an item and one comma out of its list. The library's own removal takes the neighbours' comments too. */
export function removeItem(text: string, item: Node): string {
  const items = item.parent?.children ?? [];
  const before = items[items.indexOf(item) - 1];
  const comma = commaAfter(text, item) ?? (before && commaAfter(text, before));
  const rest = comma === undefined ? text : text.slice(0, comma) + text.slice(comma + 1);
  const start = comma !== undefined && comma < item.offset ? item.offset - 1 : item.offset;
  const [head, tail] = [rest.slice(0, start), rest.slice(start + item.length)];
  const hadOwnLines = /\n[ \t]*$/.test(head) && /^[ \t]*\n/.test(tail);
  return (hadOwnLines ? head.slice(0, head.lastIndexOf("\n")) : head) + tail.replace(/^[ \t]+/, "");
}

function endOf({ offset, length }: Node): number {
  return offset + length;
}

function commaAfter(text: string, node: Node): number | undefined {
  const match = COMMA_AHEAD.exec(text.slice(endOf(node)));
  return match ? endOf(node) + match[0].length - 1 : undefined;
}

function indentAt(text: string, offset: number): string {
  return /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", offset) + 1))?.[0] ?? "";
}
