import { defineConfig } from "vitest/config";

/** Suites that need more than Node: other programs, root, git history, or the npm registry. */
const demanding = ["tools", "netns", "package", "compat", "platforms"];
/** What a suite fetches or builds once, before its files run. */
const globalSetups: Record<string, string> = { compat: "test/compat/build-releases.ts" };
// A guard against hangs, not a measure of speed.
const timeouts = { testTimeout: 180_000, hookTimeout: 180_000 };

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: "core",
          include: ["test/**/*.test.ts"],
          exclude: demanding.map((name) => `test/${name}/**`),
          ...timeouts,
        },
      },
      ...demanding.map((name) => ({
        test: { name, include: [`test/${name}/**/*.test.ts`], globalSetup: globalSetups[name], ...timeouts },
      })),
    ],
  },
});
