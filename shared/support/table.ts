export interface ColumnLayout {
  /** As figures are. Words are set left. */
  isSetRight?: boolean;
  leastWidth?: number;
}

/** One line for each row, with every column as wide as its widest cell. */
export function alignRows(
  rows: readonly (readonly string[])[],
  layoutOf: (column: number) => ColumnLayout = () => ({}),
): string[] {
  const padders = (rows[0] ?? []).map((_, column) => {
    const { isSetRight, leastWidth = 0 } = layoutOf(column);
    const width = Math.max(leastWidth, ...rows.map((row) => row[column].length));
    return (cell: string) => (isSetRight ? cell.padStart(width) : cell.padEnd(width));
  });
  return rows.map((row) =>
    row
      .map((cell, column) => padders[column](cell))
      .join("  ")
      .trimEnd(),
  );
}
