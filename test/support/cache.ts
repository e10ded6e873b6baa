/** Folders that are slow to make. They last until the next `npm ci`. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

export const cachePath = (name: string) => join(CHECKOUT, "node_modules/.cache/plait", name);

/** Has `fill` make the folder unless it is there. One that is left half made is never taken for the real one. */
export function cached(name: string, fill: (folder: string) => void): string {
  const folder = cachePath(name);
  if (existsSync(folder)) return folder;
  mkdirSync(dirname(folder), { recursive: true });
  const draft = mkdtempSync(`${folder}.draft-`);
  try {
    fill(draft);
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

/** `--prefix` outweighs the project that an enclosing `npm run` names in the environment. */
export function npmIn(folder: string, ...args: string[]): void {
  const quietly = ["--no-audit", "--no-fund", "--prefer-offline", "--loglevel=error"];
  execFileSync("npm", [...args, "--prefix", folder, ...quietly], { cwd: folder, stdio: "pipe" });
}
