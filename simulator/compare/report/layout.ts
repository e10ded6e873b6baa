/** Prose and tables for a terminal, which may be a phone's. */
import { alignRows } from "../../../shared/support/table.ts";

export interface TextColumn {
  title: string;
  cells: string[];
  /** Where the table is too wide, the least needed column goes first. One with Infinity stays. */
  need: number;
}

/** Breaks at spaces, but not before a unit. Lines after the first start with `indent`. */
export function wrap(text: string, width: number, indent = ""): string[] {
  const [first, ...words] = text.split(/(?<=\S) (?!(?:m?s|\w?bit\/s)\b)/);
  const lines = [first];
  for (const word of words) {
    if (lines[lines.length - 1].length + 1 + word.length <= width) lines[lines.length - 1] += ` ${word}`;
    else lines.push(indent + word);
  }
  return lines;
}

/** The first column is set left, and the others right. To fit, titles are wrapped, and then columns left out. */
export function tabulate(columns: readonly TextColumn[], width: number): string[] {
  const fits = (lines: string[]): boolean => lines.every((line) => line.length <= width);
  const plain = align(columns, ({ title }) => [title]);
  if (fits(plain)) return plain;
  const stacked = align(columns, ({ title, cells }) => wrap(title, widest(cells)));
  const least = Math.min(...columns.map(({ need }) => need));
  if (fits(stacked) || least === Infinity) return stacked;
  const spare = columns.findLastIndex(({ need }) => need === least);
  return tabulate(columns.toSpliced(spare, 1), width);
}

function widest(texts: readonly string[]): number {
  return Math.max(...texts.map(({ length }) => length));
}

function align(columns: readonly TextColumn[], titleLines: (column: TextColumn) => string[]): string[] {
  const stacks = columns.map((column) => [...titleLines(column), ...column.cells]);
  const height = Math.max(...stacks.map(({ length }) => length));
  const rows = Array.from({ length: height }, (_, row) =>
    stacks.map((stack) => stack[row - height + stack.length] ?? ""),
  );
  return alignRows(rows, (column) => ({ isSetRight: column > 0 }));
}
