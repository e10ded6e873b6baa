/** Other platforms' builds of Node, and how each is run on this machine. */
import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT, cached, npmIn } from "../support/cache.ts";
import { atEnd, tempDir } from "../support/processes.ts";

interface Platform {
  name: string;
  os: string;
  cpu: string;
  /** Its name for `scripts/fetch-node.js`. */
  node: string;
  version: string;
  /** Returns the command that runs the Node in this folder. */
  emulate(bin: string): string[];
}

function mustRun([command, ...args]: string[]): void {
  const { status, error } = spawnSync(command, args, { stdio: "ignore" });
  if (status === 0) return;
  throw new Error(
    `${[command, ...args].join(" ")}: ${error?.message ?? `status ${status}`}. .ci/run lists what to install`,
  );
}

const underQemu = (qemu: string, libraries: string) => (bin: string) => {
  const command = [qemu, "-L", libraries, join(bin, "node")];
  mustRun([...command, "--version"]);
  return command;
};

/** Node under wine cannot write to a Unix pipe, so it writes to a file, which `tail` passes on. */
const THROUGH_A_FILE = 'log=$(mktemp -p "$0"); tail -f -s 0.1 --pid=$$ "$log" & exec "$@" </dev/null >"$log" 2>&1';

function underWine(bin: string): string[] {
  const prefix = tempDir();
  // With those two libraries off, wine does not offer to download Mono and Gecko.
  const env = ["env", `WINEPREFIX=${prefix}`, "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree,mshtml="];
  atEnd(() => spawnSync("env", [...env, "wineserver", "--kill"], { stdio: "ignore" }));
  // Node refuses the older Windows that wine claims to be.
  mustRun([...env, "wine", "winecfg", "-v", "win10"]);
  return ["sh", "-c", THROUGH_A_FILE, prefix, ...env, "wine", join(bin, "node.exe")];
}

export const PLATFORMS: Platform[] = [
  {
    name: "Linux on arm64",
    os: "linux",
    cpu: "arm64",
    node: "linux-arm64",
    version: "20.20.2",
    emulate: underQemu("qemu-aarch64", "/usr/aarch64-linux-gnu"),
  },
  {
    name: "Linux on 32-bit ARM",
    os: "linux",
    cpu: "arm",
    node: "linux-armv7l",
    version: "20.11.0",
    emulate: underQemu("qemu-arm", "/usr/arm-linux-gnueabihf"),
  },
  { name: "Windows", os: "win32", cpu: "x64", node: "win-x64", version: "20.20.0", emulate: underWine },
];

const copy = (names: string[], from: string, to: string) => {
  for (const name of names) cpSync(join(from, name), join(to, name), { recursive: true, verbatimSymlinks: true });
};

/** Installs this checkout with the dependencies that npm picks for the platform. Returns the command that runs it. */
export function installOn({ os, cpu, node, version, emulate }: Platform): string[] {
  const target = [`--os=${os}`, `--cpu=${cpu}`, "--ignore-scripts"];
  const runtime = cached(`${node}-${version}`, (folder) =>
    execFileSync(process.execPath, [join(CHECKOUT, "scripts/fetch-node.js"), folder, node, version], { stdio: "pipe" }),
  );
  const lock = createHash("sha256")
    .update(readFileSync(join(CHECKOUT, "package-lock.json")))
    .digest("hex");
  const dependencies = cached(`${os}-${cpu}-${lock.slice(0, 12)}`, (folder) => {
    copy(["package.json", "package-lock.json"], CHECKOUT, folder);
    npmIn(folder, "ci", "--omit=dev", ...target);
  });
  const root = tempDir();
  copy(["package.json", "bin", "dist", "models"], CHECKOUT, root);
  copy(["node_modules"], dependencies, root);
  return [...emulate(join(runtime, "bin")), join(root, "bin/plait.js")];
}
