import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** The path of a file that the package ships. This module runs from dist/cli/. */
export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

/** Folders that hold one version and go with an upgrade, each with the link that its package manager keeps current. */
const VERSIONED_FOLDERS: [folder: RegExp, link: string][] = [
  [/\/Cellar\/([^/]+)\/[^/]+\//, "/opt/$1/"], // Homebrew
  [/\/snap\/([^/]+)\/x?\d+\//, "/snap/$1/current/"],
];

/** A name for the file that outlasts upgrades. Node gives its own path, and ours, with every link resolved. */
export function lastingPath(path: string): string {
  const linked = VERSIONED_FOLDERS.map(([folder, link]) => path.replace(folder, link));
  return linked.find((other) => other !== path && existsSync(other)) ?? path;
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version;
}
