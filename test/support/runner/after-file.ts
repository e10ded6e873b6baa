/** Undoes what a test file may have left for the next one in its process. */
import { afterAll, vi } from "vitest";

afterAll(() => {
  vi.useRealTimers().restoreAllMocks().unstubAllEnvs().unstubAllGlobals();
  // The tests' own helpers, which add hooks as they load. The build stays loaded.
  vi.resetModules();
});
