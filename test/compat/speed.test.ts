/** `plait speed`, where one of the proxies is of an earlier release. */
import { describe, expect, test } from "vitest";
import { startLocal, startPlait, startRemote, until } from "../support/processes.ts";
import { RELEASES } from "./releases.ts";

describe.each(RELEASES)("with $name", ({ plait }) => {
  test.each([
    ["server", { plait }, {}, "plait: the server needs upgrading to run a speed test\n"],
    ["local proxy", {}, { plait }, 'plait: the running proxy is an older plait. Restart "plait local" to upgrade it\n'],
  ])("as the %s, one line says to upgrade it", async (_, remoteBuild, localBuild, stderr) => {
    const local = await startLocal(await startRemote(remoteBuild), localBuild);
    await until(() => local.metric("plait_connected"));
    const result = await startPlait(["speed", "--admin", local.admin], { home: local.home }).exited;
    expect(result).toMatchObject({ status: 1, stdout: "", stderr });
  });
});
