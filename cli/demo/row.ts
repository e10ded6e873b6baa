/** The demo's output: rows of cells that fill as it runs. Off a terminal, only their last state shows. */
const { stdout } = process;
const MAX_CELLS = 36;
/** What a row holds besides its cells. */
const TEXT_COLUMNS = 42;
const LABEL_COLUMNS = 16;

const live = stdout.isTTY && process.env.TERM !== "dumb";

export const CELLS = live ? Math.max(4, Math.min(MAX_CELLS, (stdout.columns || 80) - TEXT_COLUMNS)) : MAX_CELLS;

export function say(...lines: string[]): void {
  stdout.write(`${lines.join("\n")}\n`);
}

export function paint(code: number, text: string): string {
  return live && stdout.hasColors() ? `\x1b[${code}m${text}\x1b[0m` : text;
}

export function bold(text: string): string {
  return paint(1, text);
}

export function drawRow(label: string, cells: readonly string[], figures = ""): void {
  if (live) stdout.write(`\r${format(label, cells, figures)}\x1b[K`);
}

export function endRow(label: string, cells: readonly string[], figures = ""): void {
  drawRow(label, cells, figures);
  say(live ? "" : format(label, cells, figures));
}

function format(label: string, cells: readonly string[], figures: string): string {
  const rest = paint(2, "·".repeat(CELLS - cells.length));
  return `  ${label.padEnd(LABEL_COLUMNS)} ${cells.join("")}${rest} ${figures}`.trimEnd();
}
