import { make } from "./dom.ts";

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

function scaled(value: number, unit: string): string {
  let power = 0;
  while (power < 4 && value >= 999.5 * 1000 ** power) power++;
  return `${digits.format(Math.round(value) / 1000 ** power)} ${["", "k", "M", "G", "T"][power]}${unit}`;
}

export const size = (bytes: number): string => scaled(bytes, "B");
export const rate = (bytesPerSecond: number): string => scaled(bytesPerSecond * 8, "bit/s");
export const megabits = (bytesPerSecond: number): string => digits.format((bytesPerSecond * 8) / 1e6);
export const bitRate = (bitsPerSecond: number): string => scaled(bitsPerSecond, "");
export const milliseconds = (ms: number): string => `${digits.format(ms)} ms`;
export const percent = (fraction: number): string => `${Number((fraction * 100).toFixed(1))}%`;
export const clockTime = (unixMs: number): string => new Date(unixMs).toTimeString().slice(0, 8);

export function duration(ms: number): string {
  if (ms < 120_000) return `${Math.round(ms / 1000)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${digits.format(ms / 3_600_000)} h`;
}

/** One for each of the eight links that a tunnel can have, readable on both backgrounds. */
const COLOURS = ["#3b82f6", "#f08c2e", "#17a589", "#b06ae0", "#e0569b", "#a3a020", "#22a7cc", "#98806a"];
const namesSeen: string[] = [];

/** A path keeps its place, and so its colour, when others come and go. */
function rankOf(path: string): number {
  if (!namesSeen.includes(path)) namesSeen.push(path);
  return namesSeen.indexOf(path);
}

export function inOrderSeen<Path extends { name: string }>(paths: Path[]): Path[] {
  const ranked = paths.map((path) => ({ path, rank: rankOf(path.name) }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ path }) => path);
}

export function colourOf(path: string): string {
  return COLOURS[rankOf(path) % COLOURS.length];
}

/** A path's name, after a dot of its colour. */
export function swatch(tag: string, path: string): HTMLElement {
  const element = make(tag, path);
  element.className = "swatch";
  element.style.setProperty("--colour", colourOf(path));
  return element;
}

const TONES: Record<string, string> = { active: "good", connecting: "warn", standby: "plain", "switched-off": "plain" };

export function toneOf(state: string): string {
  return TONES[state] ?? "bad";
}
