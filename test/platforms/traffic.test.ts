/** Each proxy on each emulated platform, with this machine's other proxy. Needs `npm run build`. */
import { beforeAll, describe, expect, test } from "vitest";
import { startLocal, startRemote } from "../support/processes.ts";
import { testTraffic } from "../support/traffic.ts";
import { installOn, PLATFORMS } from "./platforms.ts";

/** A guard against hangs. With an empty cache, the install waits on the registry. */
const INSTALL_TIMEOUT_MS = 600_000;

describe.each(PLATFORMS)("$name", (platform) => {
  let plait: string[];
  beforeAll(() => {
    plait = installOn(platform);
  }, INSTALL_TIMEOUT_MS);

  describe.each(["local", "remote"])("the %s proxy", (role) => {
    let pair: Record<string, Awaited<ReturnType<typeof startLocal>>>;
    beforeAll(async () => {
      const remote = await startRemote(role === "remote" ? { plait } : {});
      const args = ["--path", "127.0.0.1", "--path", "127.0.0.2"];
      pair = { remote, local: await startLocal(remote, role === "local" ? { plait, args } : { args }) };
    });

    testTraffic(() => pair.local.port);

    test("lacks nothing for want of an optional dependency", () => {
      expect(pair[role].log()).not.toMatch(/did not load/);
    });

    // Wine turns SIGINT into Ctrl-C.
    test("stops cleanly when it is interrupted", async () => {
      expect((await pair[role].stop("SIGINT")).status, pair[role].log()).toBe(0);
    });
  });
});
