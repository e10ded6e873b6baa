import { CELLS, drawRow, endRow, paint } from "./row.ts";

const REDRAW_MS = 80;
/** Each link has a shade as well as a colour, for terminals and readers that see none. */
const LOOKS = [
  { glyph: "█", colour: 36 },
  { glyph: "▒", colour: 33 },
];

/** The cell that stands for a link. */
export function swatch(link: number): string {
  return paint(LOOKS[link].colour, LOOKS[link].glyph);
}

/** A progress bar woven from the links in the measure that each carried. */
export class Bar {
  private readonly cells: number[] = [];
  private drawnAt = 0;

  /** `carriedBytes` tells what each link has carried so far. */
  constructor(
    private readonly label: string,
    private readonly totalBytes: number,
    private readonly carriedBytes: () => number[],
  ) {
    drawRow(label, [], figures(0, 0));
  }

  /** The links may be far ahead of the `bytes` that have been read, so cells are woven as they carry, and shown later. */
  update(elapsedMs: number, bytes: number): void {
    this.weave(this.carriedBytes().reduce((sum, own) => sum + own));
    if (elapsedMs - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = elapsedMs;
    drawRow(this.label, this.cells.slice(0, this.cellsFor(bytes)).map(swatch), figures(elapsedMs, bytes));
  }

  finish(elapsedMs: number): void {
    this.weave(this.totalBytes);
    endRow(this.label, this.cells.map(swatch), figures(elapsedMs, this.totalBytes));
  }

  private cellsFor(bytes: number): number {
    return Math.min(CELLS, Math.floor((bytes / this.totalBytes) * CELLS));
  }

  private weave(bytes: number): void {
    while (this.cells.length < this.cellsFor(bytes)) this.cells.push(this.mostOwed());
  }

  /** The link whose share of the cells lags furthest behind its share of the bytes. */
  private mostOwed(): number {
    const carried = this.carriedBytes();
    const cellsPerByte = (this.cells.length + 1) / carried.reduce((sum, bytes) => sum + bytes, 1);
    const owed = carried.map((bytes, link) => bytes * cellsPerByte - this.cells.filter((cell) => cell === link).length);
    return owed.indexOf(Math.max(...owed));
  }
}

function figures(elapsedMs: number, bytes: number): string {
  const seconds = (elapsedMs / 1000).toFixed(1).padStart(5);
  const mbps = (bytes === 0 ? 0 : (bytes * 8) / 1000 / elapsedMs).toFixed(1).padStart(5);
  return `${seconds} s ${mbps} Mbit/s`;
}
