/** The optional dependencies, which hold native code: what is lost without each, and whether it can be had. */
import { createRequire } from "node:module";
import { hasFastCipher } from "../crypto/cipher.ts";
import type { Logger } from "../support/log.ts";
import { isLinux, libc } from "./libc.ts";

type Addon = "koffi" | "sodium-native";

/** The processors that each comes prebuilt for. It is listed here because a missing package cannot be asked. */
const BUILDS: Record<Addon, Partial<Record<NodeJS.Platform, string[]>>> = {
  koffi: {
    android: ["arm64", "x64"],
    darwin: ["arm64", "x64"],
    freebsd: ["arm64", "ia32", "x64"],
    linux: ["arm", "arm64", "ia32", "loong64", "ppc64", "riscv64", "x64"],
    openbsd: ["arm64", "ia32", "x64"],
    win32: ["arm64", "ia32", "x64"],
  },
  "sodium-native": {
    android: ["arm", "arm64", "ia32", "x64"],
    darwin: ["arm64", "x64"],
    linux: ["arm64", "x64"],
    win32: ["arm64", "x64"],
  },
};

interface Machine {
  platform: NodeJS.Platform;
  arch: string;
}

export function hasBuild(addon: Addon, { platform, arch }: Machine = process): boolean {
  return BUILDS[addon][platform]?.includes(arch) ?? false;
}

function isInstalled(addon: Addon): boolean {
  try {
    createRequire(import.meta.url).resolve(addon);
    return true;
  } catch {
    return false;
  }
}

/** What can be done about an addon that did not load, as a sentence. */
export function addonAdvice(addon: Addon, machine: Machine = process): string {
  const kind = `${machine.platform}-${machine.arch}`;
  if (!hasBuild(addon, machine)) return `It has no build for ${kind}, so there is nothing to install`;
  if (!isInstalled(addon)) return "Install plait with its optional dependencies to get that back";
  return `It is installed, so its build does not suit this system, or the optional dependencies are not those for ${kind}`;
}

/** Says what plait has lost for each optional dependency that did not load. Call it once, at the start. */
export function reportMissingAddons(log: Logger, role: "local" | "remote" = "remote"): void {
  const loss = (addon: Addon, what: string): string => `${addon} did not load, so ${what}. ${addonAdvice(addon)}`;
  if (isLinux && !libc) {
    const pinning = role === "local" ? "paths are not pinned to their interfaces and may all take one link, and " : "";
    log.warn(loss("koffi", `${pinning}each packet costs more processor time`));
  }
  // Only speed is lost, which is worth no warning where nothing can be done about it.
  const level = hasBuild("sodium-native") ? "warn" : "info";
  if (!hasFastCipher) log[level](loss("sodium-native", "encryption is slower"));
}
