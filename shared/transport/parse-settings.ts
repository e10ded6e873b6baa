import { UsageError } from "../support/errors.ts";
import { didYouMean } from "../support/spelling.ts";
import { parseSize } from "../support/units.ts";
import { type FecSetting, MAX_FEC_INTERVAL, PROTECT_SETTINGS, type ProtectSetting } from "../wire/settings.ts";
import { DEFAULT_LIMITS } from "./limits.ts";

const MIN_FEC_INTERVAL = 2;
/** A few packets. A bare `256`, meant as kilobytes, falls below it. */
const MIN_WINDOW_KIB = 8;

export function parseFec(text: string): FecSetting {
  const word = text.trim().toLowerCase();
  if (word === "auto" || word === "off") return word;
  if (/^\d+$/.test(word) && Number(word) >= MIN_FEC_INTERVAL && Number(word) <= MAX_FEC_INTERVAL) return Number(word);
  throw new UsageError(
    `"${text}" is not auto, off or a number from ${MIN_FEC_INTERVAL} to ${MAX_FEC_INTERVAL}${didYouMean(word, ["auto", "off"])}`,
  );
}

export function parseProtect(text: string): ProtectSetting {
  const setting = PROTECT_SETTINGS.find((known) => known === text.trim().toLowerCase());
  if (setting) return setting;
  throw new UsageError(`"${text}" is not auto, off or always${didYouMean(text, PROTECT_SETTINGS)}`);
}

/** Bytes, or 0 for `auto`. */
export function parseReceiveWindow(text: string): number {
  if (text.trim().toLowerCase() === "auto") return 0;
  const bytes = parseSize(text);
  const most = DEFAULT_LIMITS.tunnelWindowBytes;
  if (bytes >= MIN_WINDOW_KIB * 1024 && bytes <= most) return bytes;
  throw new UsageError(`"${text}" is not auto or a size from ${MIN_WINDOW_KIB}KiB to ${most / 2 ** 20}MiB`);
}
