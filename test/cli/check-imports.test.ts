import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { run, tempDir } from "../support/processes.ts";

function check(files: Record<string, string>) {
  const root = tempDir();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  return run(process.execPath, [fileURLToPath(new URL("../../scripts/check-imports.js", import.meta.url)), root]);
}

test("imports that point down pass, as do names that only look like a clock", async () => {
  const { status, stderr } = await check({
    "cli/a.ts": 'import "../local-proxy/a.ts"; setTimeout(() => {});',
    "shared/transport/a.ts": `import type { Socket } from "node:net"; import "../../gf256/a.ts";
      // Date.now()
      export const a = { process: "Math.random()" }.process;`,
    "gf256/a.ts": "",
  });
  expect([status, stderr]).toEqual([0, ""]);
});

test("every import that points up or across, and every impurity of the core, is named", async () => {
  const { status, stderr } = await check({
    "local-proxy/a.ts": '\nimport type { A } from "../remote-proxy/a.ts";',
    "simulator/a.ts": 'await import("../local-proxy/a.ts");',
    "shared/net/a.ts": 'export * from "../../cli/a.ts";',
    "shared/net/b.ts": 'type A = import("../../simulator/a.ts").A;',
    "gf256/a.ts": 'import "node:util";',
    "shared/wire/a.ts": 'import "node:fs";',
    "shared/coding/a.ts": "const chance = Math.random;",
    "shared/congestion/a.ts": "globalThis.setTimeout(() => {});",
    "shared/scheduling/deep/a.ts": 'import "../../support/clock.ts";',
    "shared/support/clock.ts": "export const now = () => performance.now();",
  });
  expect(status).toBe(1);
  expect(stderr.trim().split("\n").sort()).toEqual([
    "gf256/a.ts:1: gf256 may not import node:util",
    "local-proxy/a.ts:2: local-proxy may not import remote-proxy/a.ts",
    "shared/coding/a.ts:1: uses Math.random in the protocol core",
    "shared/congestion/a.ts:1: uses setTimeout in the protocol core",
    "shared/net/a.ts:1: shared may not import cli/a.ts",
    "shared/net/b.ts:1: shared may not import simulator/a.ts",
    "shared/support/clock.ts:1: uses performance in a file that the protocol core imports",
    "shared/wire/a.ts:1: imports node:fs in the protocol core",
    "simulator/a.ts:1: simulator may not import local-proxy/a.ts",
  ]);
});

test("a folder of shared/ may import only those before it, and a new one must be given a place", async () => {
  const { status, stderr } = await check({
    "shared/support/a.ts": 'import { LIMIT } from "../transport/a.ts";',
    "shared/scheduling/deep/a.ts": 'import type { A } from "../../net/a.ts";',
    "shared/net/a.ts": 'import "../transport/a.ts"; import "../support/a.ts"; import "./b.ts";',
    "shared/novel/a.ts": "",
  });
  expect(status).toBe(1);
  expect(stderr.trim().split("\n").sort()).toEqual([
    "shared/novel/a.ts: its folder has no place in SHARED_ORDER, in scripts/check-imports.js",
    "shared/scheduling/deep/a.ts:1: shared/scheduling may not import shared/net/a.ts",
    "shared/support/a.ts:1: shared/support may not import shared/transport/a.ts",
  ]);
});

test("every circle is named, even one of types or among the tests, and two ways to one file are none", async () => {
  const { status, stderr } = await check({
    "cli/a.ts": 'import "./b.ts"; import "./c.ts";',
    "cli/b.ts": 'import "./c.ts";',
    "cli/c.ts": 'import "../simulator/a.ts";',
    "simulator/a.ts": 'import type { B } from "./deep/b.ts";',
    "simulator/deep/b.ts": 'export * from "../c.ts";',
    "simulator/c.ts": '\ntype A = import("./a.ts").A;',
    "test/a.ts": 'import "../cli/a.ts"; await import("./b.ts");',
    "test/b.ts": 'import "./a.ts";',
  });
  expect(status).toBe(1);
  expect(stderr.trim().split("\n").sort()).toEqual([
    "simulator/c.ts:2: closes a circle: simulator/a.ts → simulator/deep/b.ts → simulator/c.ts → simulator/a.ts",
    "test/b.ts:1: closes a circle: test/a.ts → test/b.ts → test/a.ts",
  ]);
});

test("a folder with no source does not pass", async () => expect((await check({})).status).toBe(1));
