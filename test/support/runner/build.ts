/**
 * Has tests run the build, which Node loads once for each process. vitest would transform the source, evaluate it
 * anew for each file, and turn each use of an import into a call.
 */
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import type { Plugin } from "vitest/config";
import { CHECKOUT } from "../cache.ts";

const SOURCE_FOLDERS: string[] = JSON.parse(readFileSync(join(CHECKOUT, "tsconfig.json"), "utf8")).include;
export const BUILT_FILES = new RegExp(`/dist/(${SOURCE_FOLDERS.join("|")})/`);

export function importFromBuild(): Plugin {
  return {
    name: "import-from-build",
    enforce: "pre",
    resolveId(specifier, importer) {
      if (!importer || !specifier.startsWith(".")) return undefined;
      const file = relative(CHECKOUT, join(dirname(importer), specifier));
      if (!SOURCE_FOLDERS.includes(file.split(sep)[0])) return undefined;
      return join(CHECKOUT, "dist", file.replace(/\.ts$/, ".js")).replaceAll(sep, "/");
    },
  };
}

/** vitest calls it before any test. */
export function setup(): void {
  const changedAt = (path: string) => statSync(join(CHECKOUT, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const sources = SOURCE_FOLDERS.flatMap((folder) =>
    ["", ...readdirSync(join(CHECKOUT, folder), { recursive: true })].map((name) => join(folder, `${name}`)),
  );
  if (Math.max(...["tsconfig.json", "scripts/build.js", ...sources].map(changedAt)) < changedAt("dist")) return;
  execFileSync(process.execPath, [join(CHECKOUT, "scripts/build.js")], { stdio: "inherit" });
}
