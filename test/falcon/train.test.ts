/** `plait train`, as a user runs it. Needs `npm run build`. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { experienceFile } from "../../shared/falcon-host/experience-file.ts";
import { ownModelsFile, withShippedModels } from "../../shared/falcon-host/model-file.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { DEFAULT_SETTINGS } from "../../shared/wire/settings.ts";
import { FALCON_SCENARIOS } from "../../simulator/falcon/scenarios.ts";
import { drawTask, isHeldOut } from "../../simulator/falcon/tasks.ts";
import { startPlait, tempDir } from "../support/processes.ts";
import { madeUpDecisions, warnings } from "./support.ts";

const train = (stateDir, ...args) => startPlait(["train", "--state-dir", stateDir, ...args]);
const modelsIn = (stateDir) => readFileSync(join(stateDir, "falcon-models.json"), "utf8");

test("an interrupted training resumes, and ends with the very models of an unbroken one", async () => {
  const [unbroken, broken] = [tempDir(), tempDir()];
  const args = ["--fresh", "--seed", "7", "--rounds", "4"];
  const whole = await train(unbroken, ...args).exited;
  expect(whole.status).toBe(0);
  expect(whole.stderr).toMatch(/\[#{30}\] 4\/4/);

  const first = train(broken, ...args);
  first.child.stderr.on("data", (text) => String(text).includes(" 1/4") && first.child.kill("SIGINT"));
  const stopped = await first.exited;
  expect(stopped.stderr).toMatch(/interrupted after round [123] of 4/);
  expect(stopped.status).toBe(1);
  expect(readdirSync(broken)).toEqual(["falcon-training.json"]);

  const other = await train(broken, "--rounds", "1").exited;
  expect(other.stderr).toContain('Resume it with "plait train --seed 7 --rounds 4 --fresh"');
  expect(other.status).toBe(2);

  expect((await train(broken, ...args).exited).stderr).toMatch(/Resuming after round [123]/);
  // Compared here, so that a failure does not print every weight.
  expect(modelsIn(broken) === modelsIn(unbroken)).toBe(true);
  expect(readdirSync(broken)).toEqual(["falcon-models.json"]);
});

test("it refines the present models, and learns from the daemon's experience too", async () => {
  const stateDir = tempDir();
  const episode = { conditions: "222-222", decisions: madeUpDecisions(seededRandom(1), (row) => row[0]) };
  experienceFile(stateDir, warnings()).save(Array(8).fill(episode));
  expect((await train(stateDir, "--rounds", "1").exited).stderr).toContain("8 recorded episodes");
  const shipped = withShippedModels(undefined, warnings());
  const trained = ownModelsFile(stateDir, warnings()).load();
  const changed = [...trained.keys()].filter((name) => String(trained.get(name)) !== String(shipped.get(name)));
  expect(changed).toContain("222-222");
  expect(changed.length).toBeGreaterThan(1);
  expect(changed.length).toBeLessThan(shipped.size / 2);
});

test("it stops at once if a newer release's models are in the way", async () => {
  const stateDir = tempDir();
  writeFileSync(join(stateDir, "falcon-models.json"), '{"version":2}');
  const { status, stderr } = await train(stateDir).exited;
  expect(stderr).toContain("newer plait");
  expect(status).toBe(1);
  expect(modelsIn(stateDir)).toBe('{"version":2}');
  expect(existsSync(join(stateDir, "falcon-training.json"))).toBe(false);
});

test("a bad number names its flag", async () => {
  const { status, stderr } = await train(tempDir(), "--rounds", "0").exited;
  expect(stderr).toMatch(/^plait: --rounds: .*whole number/);
  expect(status).toBe(2);
});

test("no link that FALCON is evaluated on is ever drawn for training", () => {
  for (const { links, events = [] } of FALCON_SCENARIOS) {
    expect([...links, ...events.map((event) => event.set)].every(isHeldOut)).toBe(true);
  }
  const random = seededRandom(1);
  expect(
    Array.from({ length: 2000 }, () => drawTask(random).links)
      .flat()
      .some(isHeldOut),
  ).toBe(false);
});

test("training meets links that reorder, radio links, and the default controller", () => {
  const random = seededRandom(1);
  const tasks = Array.from({ length: 50 }, () => drawTask(random));
  const links = tasks.flatMap((task) => task.links);
  expect(links.some((link) => link.packetJitterMs > 0)).toBe(true);
  expect(links.some((link) => link.down?.trace)).toBe(true);
  expect(tasks.map((task) => task.settings.congestion)).toContain(DEFAULT_SETTINGS.congestion);
});
