/** Files that a release's own commands write, opened by this checkout. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { experienceFile } from "../../shared/falcon-host/experience-file.ts";
import { ownModelsFile } from "../../shared/falcon-host/model-file.ts";
import { TrainingFiles } from "../../simulator/falcon/training-files.ts";
import { freePort, plaitOutput, startLocal, startPlait, startRemote, tempDir, until } from "../support/processes.ts";
import { expectEchoThrough } from "../support/traffic.ts";
import { RELEASES } from "./releases.ts";

const USERS = ["ana", "Zoë", "b.c@d-e_7"];
const stateOf = (home: string) => join(home, "state/plait");
/** Any warning about a file fails the test. */
const log = { warn: (message: string) => expect.fail(message) };

/** A proxy of this checkout that is told little more than where its home is. */
async function startFromFiles(role: string, flag: string, port: number, home: string, ...args: string[]) {
  const proxy = startPlait([role, flag, `127.0.0.1:${port}`, "--admin", "off", ...args], { home });
  await proxy.waitFor(/listening/);
  return proxy;
}

describe.each(RELEASES)("from $name", (release) => {
  const { plait } = release;

  test("a key from keygen is read as the same key", async () => {
    const keyFile = join(tempDir(), "key");
    writeFileSync(keyFile, await plaitOutput(["keygen"], { plait }), { mode: 0o600 });
    await expectEchoThrough((await startLocal(await startRemote({ plait, keyFile }))).port);
  });

  describe("pairing", () => {
    const serverHome = tempDir();
    const links: string[] = [];
    let serverPort: number;
    const invite = (name, options) =>
      plaitOutput(["invite", name, "--host", `127.0.0.1:${serverPort}`], { home: serverHome, ...options });
    beforeAll(async () => {
      serverPort = await freePort();
      for (const name of USERS) links.push(await invite(name, { plait }));
    });

    async function expectToConnect(link: string, joiner: { plait?: string[] }) {
      const [home, port] = [tempDir(), await freePort()];
      await plaitOutput(["join"], { ...joiner, home, input: link });
      const local = await startFromFiles("local", "--socks", port, home);
      await expectEchoThrough(port);
      await local.stop();
    }
    async function withServer(body: () => Promise<void>) {
      const remote = await startFromFiles("remote", "--listen", serverPort, serverHome, "--allow-private");
      await body().finally(remote.stop);
    }

    test("the config and key that join wrote connect, for each user in the users file", () =>
      withServer(async () => {
        for (const link of links) await expectToConnect(link, { plait });
      }));

    test("an invite link can be joined", () => withServer(() => expectToConnect(links[0], {})));

    test("it can join a link with check digits, and read the users file that now names hosts", async () => {
      const link = await invite("checked", {});
      await withServer(() => expectToConnect(link, { plait }));
      await plaitOutput(["revoke", "checked"], { plait, home: serverHome });
    });

    test("a link that it printed is shown again, given the host", async () => {
      const args = ["invite", USERS[0], "--show", "--host", `127.0.0.1:${serverPort}`];
      expect(await plaitOutput(args, { home: serverHome })).toContain(links[0].trim());
    });

    test("the users keep their names and keys when the file is changed", async () => {
      await invite("newcomer", {});
      await plaitOutput(["revoke", USERS[1]], { home: serverHome });
      const { stderr } = await startPlait(["revoke", "nobody"], { home: serverHome }).exited;
      expect(stderr).toContain([USERS[0], USERS[2], "newcomer"].join(", "));
      await withServer(async () => {
        for (const link of [links[0], links[2]]) await expectToConnect(link, {});
      });
    });
  });

  test("a metered link's usage is counted on from where it stood", async () => {
    const [remote, home] = [await startRemote(), tempDir()];
    const args = ["--path", "127.0.0.1,quota=1GB/month"];
    const before = await startLocal(remote, { plait, home, args });
    await expectEchoThrough(before.port, 1_000_000);
    await before.stop();
    const { links } = JSON.parse(readFileSync(join(stateOf(home), "usage.json"), "utf8"));
    const storedBytes = Object.values(links["127.0.0.1"]).reduce((sum, bytes) => sum + bytes);
    expect(storedBytes).toBeGreaterThan(2_000_000);

    const after = await startLocal(remote, { home, args });
    await expectEchoThrough(after.port, 1);
    const [path] = (await (await fetch(`${after.adminUrl}/api/status`)).json()).paths;
    expect(path.usedBytes).toBe(storedBytes + path.sentBytes + path.receivedBytes);
  });

  describe("FALCON", () => {
    const home = tempDir();
    const plan = { seed: 1, rounds: 100_000, fresh: false };
    const trainOn = ["train", "--rounds", `${plan.rounds}`];
    let written: { models: Map<string, unknown>; start: { round: number }; recorded: unknown[] };

    beforeAll(async () => {
      const remote = await startRemote({ plait, home });
      const args = ["--path", "127.0.0.1", "--path", "127.0.0.2", "--scheduler", "falcon"];
      const local = await startLocal(remote, { plait, args });
      await until(async () => {
        await expectEchoThrough(local.port, 2_000_000);
        return /figure="fine_tunings".*\} (?!0$)/m.test(await remote.metrics());
      });
      await Promise.all([local.stop(), remote.stop()]);

      await plaitOutput(["train", "--rounds", "1"], { plait, home });
      const training = startPlait(trainOn, { plait, home });
      await training.waitFor(/Training/);
      await training.stop("SIGINT");

      const files = await release.load("simulator/falcon/training-files.js");
      const { start, recorded, result } = new files.TrainingFiles(plan, stateOf(home), log);
      written = { start, recorded, models: result.load() };
    });

    test("every weight of the models is read", () => {
      expect(written.models.size).toBeGreaterThan(0);
      expect(ownModelsFile(stateOf(home), log).load()).toEqual(written.models);
    });

    test("every episode of the experience is read", () => {
      expect(written.recorded.length).toBeGreaterThan(0);
      expect(experienceFile(stateOf(home), log).load()).toEqual(written.recorded);
    });

    test("an interrupted training resumes with all its progress", async () => {
      expect(written.start.round).toBeGreaterThan(0);
      expect(new TrainingFiles(plan, stateOf(home), log).start).toEqual(written.start);
      const training = startPlait(trainOn, { env: { PLAIT_STATE_DIR: stateOf(home) } });
      const [line] = await training.waitFor(/.*\n/);
      await training.stop("SIGINT");
      expect(line).toContain(`after round ${written.start.round}, with ${written.recorded.length} recorded`);
    });
  });
});
