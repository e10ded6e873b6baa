import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";

/** The home of the user who ran sudo, if it holds any of these files. sudo sets HOME to root's. */
export function sudoHomeWith(paths: string[]): string | undefined {
  if (!process.env.SUDO_UID) return undefined;
  const home = spawnSync("getent", ["passwd", process.env.SUDO_UID], { encoding: "utf8" }).stdout?.split(":")[5];
  return home && paths.some((path) => existsSync(join(home, path))) ? home : undefined;
}
