/** FALCON in the built proxies, over loopback. Needs `npm run build`. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { experienceFile } from "../../shared/falcon-host/experience-file.ts";
import { patternStream, sha256, socksConnect, startTcpOrigin } from "../support/origins.ts";
import { startPair, until } from "../support/processes.ts";
import { warnings } from "./support.ts";

const BYTES = 4_000_000;

test("downloads arrive whole, and the remote proxy fine-tunes on them and keeps the experience", async () => {
  // It waits to be asked: the SOCKS client hides from an iterator whatever comes along with the proxy's reply.
  const origin = await startTcpOrigin((socket) => socket.once("data", () => patternStream(BYTES).pipe(socket)));
  const { remote, local } = await startPair(["--scheduler", "falcon"]);
  const expected = await sha256(patternStream(BYTES));
  await until(async () => {
    const socket = await socksConnect(local.port, origin);
    socket.write("go");
    expect(await sha256(socket)).toBe(expected);
    const metrics = await (await fetch(`${remote.adminUrl}/metrics`)).text();
    return /figure="fine_tunings".*\} (?!0$)/m.test(metrics);
  });
  await remote.stop("SIGTERM");
  expect(remote.log()).not.toMatch(/warn.*falcon/);
  expect(experienceFile(join(remote.home, "state", "plait"), warnings()).load().length).toBeGreaterThan(0);
});
