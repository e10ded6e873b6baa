import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { BUILT_FILES, importFromBuild } from "./test/support/runner/build.ts";
import { LongestFirst } from "./test/support/runner/longest-first.ts";

/** Suites that need more than Node: other programs, root, git history, or the npm registry. */
const demanding = ["tools", "netns", "package", "compat", "platforms"];
/** What a suite fetches or builds once, before its files run. */
const globalSetups: Record<string, string> = { compat: "test/compat/build-releases.ts" };
// A guard against hangs, not a measure of speed.
const timeouts = { testTimeout: 180_000, hookTimeout: 180_000 };

const testFiles = readdirSync(join(import.meta.dirname, "test"), { recursive: true, encoding: "utf8" })
  .map((name) => `test/${name.replaceAll("\\", "/")}`)
  .filter((file) => file.endsWith(".test.ts") && !demanding.includes(file.split("/")[1]));
/**
 * These get a process each. vitest can mock a module only in source that it loads itself, and a fake clock would catch
 * the timers of whatever else the process still runs, as `turns` would its sockets. A count of the process's memory or
 * handles would take in what earlier files are still letting go of.
 */
const NEEDS_PROCESS = /\bvi\.(mock|useFakeTimers)\(|net\/turns\.ts|process\.(memoryUsage|getActiveResourcesInfo)\(/;
const isolated = testFiles.filter((file) => NEEDS_PROCESS.test(readFileSync(join(import.meta.dirname, file), "utf8")));

export default defineConfig({
  test: {
    // More than there are cores, since many tests mostly wait.
    maxWorkers: availableParallelism() + 2,
    sequence: { sequencer: LongestFirst },
    projects: [
      {
        plugins: [importFromBuild()],
        test: {
          name: "core",
          include: testFiles.filter((file) => !isolated.includes(file)),
          globalSetup: "test/support/runner/build.ts",
          server: { deps: { external: [BUILT_FILES] } },
          // Files share a process, and so the code that it has loaded and compiled.
          isolate: false,
          // Simulations make much garbage, which costs less when it is collected seldom.
          execArgv: ["--min-semi-space-size=32", "--max-semi-space-size=32"],
          setupFiles: "test/support/runner/after-file.ts",
          ...timeouts,
        },
      },
      { test: { name: "isolated", include: isolated, globalSetup: "test/support/runner/build.ts", ...timeouts } },
      ...demanding.map((name) => ({
        test: {
          name,
          include: [`test/${name}/**/*.test.ts`],
          globalSetup: globalSetups[name],
          maxWorkers: Math.max(1, availableParallelism() - 1),
          sequence: { groupOrder: 1 },
          ...timeouts,
        },
      })),
    ],
  },
});
