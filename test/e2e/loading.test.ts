import { expect, test } from "vitest";
import { NODE, startPlait } from "../support/processes.ts";

const LOADING = new URL("../../dist/cli/loading.js", import.meta.url);
const SCRIPT = `
  const { loadLightly } = await import(${JSON.stringify(LOADING)});
  function during(x) { return x * 3 % 7; }
  function after(x) { return x * 5 % 7; }
  const heat = (hot) => { for (let x = 0; x < 3e6; x++) hot(x); };
  await loadLightly(async () => heat(during));
  heat(after);
`;

// CI runs this on the oldest Node and the newest, since V8's flags are no stable interface.
test("the optimiser is off while code loads, and on again afterwards", async () => {
  const flags = ["--trace-opt", "--no-turbo-inlining", "--no-concurrent-recompilation", "--input-type=module"];
  const { stdout, stderr } = await startPlait([], { plait: [NODE, ...flags, "--eval", SCRIPT] }).exited;
  expect(stderr).toBe("");
  expect(stdout).not.toMatch(/JSFunction during .*TURBOFAN/);
  expect(stdout).toMatch(/completed .*JSFunction after .*TURBOFAN/);
});
