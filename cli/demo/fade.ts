import { CALL } from "../../simulator/workloads/workload.ts";
import { call } from "./call.ts";
import { download } from "./download.ts";
import { bold, CELLS, drawRow, endRow, paint, say } from "./row.ts";
import type { Stage } from "./stage.ts";

const DURATION_MS = 6000;
/** The share of its rate that WiFi keeps, in equal steps: as when a door closes on it, and opens again. */
const FADE = [1, 1, 1, 1, 1, 0.7, 0.4, 0.15, 0.05, 0.01, 0.01, 0.01, 0.05, 0.3, 0.7, 1, 1, 1];
const LEVELS = "▁▂▃▄▅▆▇";
const [GREEN, RED] = [32, 31];

/** A call beside a download while WiFi fades, and what was measured of both. */
export async function showCall(stage: Stage): Promise<void> {
  say("A video call during a download, while WiFi fades. Each ! marks late packets:", "");
  const level = (cell: number): string =>
    LEVELS[Math.round(FADE[Math.floor((cell / CELLS) * FADE.length)] * (LEVELS.length - 1))];
  endRow(
    "WiFi's rate",
    Array.from({ length: CELLS }, (_, cell) => level(cell)),
  );

  const mend = stage.fade("wifi", FADE, DURATION_MS / FADE.length);
  const startedAt = performance.now();
  const isOver = (): boolean => performance.now() - startedAt > DURATION_MS;
  const [late, bytes] = await Promise.all([
    call(stage.callAddress, DURATION_MS, (soFar, count) => drawRow("The call", cellsOf(soFar, count))),
    downloadUntil(stage, isOver),
  ]);
  mend();
  endRow("The call", cellsOf(late, late.length));

  const lateCount = late.filter(Boolean).length;
  const percent = bold(`${((100 * lateCount) / late.length).toFixed(1)}%`);
  say(
    "",
    `  ${lateCount} of its ${late.length} packets, or ${percent}, were lost or took over ${CALL.deadlineMs} ms there and back.`,
    `  The download ran at ${bold(`${((bytes * 8) / 1000 / DURATION_MS).toFixed(1)} Mbit/s`)} meanwhile.`,
  );
}

/** Fetches the file again and again, and returns the bytes that came before it was over. */
async function downloadUntil({ site, local }: Stage, isOver: () => boolean): Promise<number> {
  let total = 0;
  while (!isOver()) {
    const before = total;
    await download(site, local.socks, (bytes) => {
      if (!isOver()) total = before + bytes;
    });
  }
  return total;
}

/** One for each stretch of the call that has been judged whole. */
function cellsOf(late: readonly boolean[], count: number): string[] {
  const edge = (cell: number): number => Math.floor((cell * count) / CELLS);
  return Array.from({ length: Math.floor((late.length * CELLS) / count) }, (_, cell) =>
    late.slice(edge(cell), edge(cell + 1)).includes(true) ? paint(RED, "!") : paint(GREEN, "─"),
  );
}
