import { readFileSync, writeFileSync } from "node:fs";
import type { Family } from "./names.ts";

/** A setting of one interface. */
export type Setting = readonly [family: Family, device: string, name: string];

function pathOf([family, device, name]: Setting): string {
  return `/proc/sys/net/ipv${family}/conf/${device}/${name}`;
}

/** Undefined if there is no such interface or family. */
export function readSetting(setting: Setting): number | undefined {
  try {
    return Number(readFileSync(pathOf(setting), "utf8"));
  } catch {
    return undefined;
  }
}

/** Whether it has the value afterwards. In a container the settings may be read-only. */
export function writeSetting(setting: Setting, value: number): boolean {
  try {
    if (readSetting(setting) !== value) writeFileSync(pathOf(setting), `${value}`);
    return true;
  } catch {
    return false;
  }
}
