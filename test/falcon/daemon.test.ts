/** The trainer as a daemon has it: the worker thread, and the files in the state folder. Needs `npm run build`. */
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { experienceFile, MAX_EXPERIENCE_BYTES, trimExperience } from "../../shared/falcon-host/experience-file.ts";
import { encodeFloats } from "../../shared/falcon-host/floats.ts";
import { ownModelsFile, withShippedModels } from "../../shared/falcon-host/model-file.ts";
import { OfflineModule } from "../../shared/falcon-host/offline-module.ts";
import { SHIPPED_MODELS_PATH } from "../../shared/falcon-host/package-files.ts";
import { MAX_WAITING_JOBS, startSchedulerResources } from "../../shared/falcon-host/resources.ts";
import { randomWeights, WEIGHT_COUNT } from "../../shared/scheduling/falcon/network.ts";
import { runJob } from "../../shared/scheduling/falcon/trainer.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { atEnd, tempDir, until } from "../support/processes.ts";
import { madeUpDecisions, warnings } from "./support.ts";

const WEIGHTS = randomWeights(seededRandom(1));
const EPISODE = { conditions: "000-010", decisions: madeUpDecisions(seededRandom(2), (row) => row[0]) };
const SHIPPED = withShippedModels(undefined, warnings());
const job = (seed) => ({ start: WEIGHTS, episode: EPISODE, seed });

function start(options = {}) {
  const { stateDir = tempDir() } = options;
  const log = warnings();
  const resources = startSchedulerResources({ ...options, stateDir, log });
  atEnd(resources.close);
  return { ...resources, stateDir, log };
}

describe("the worker", () => {
  test("nothing is read or written until a tunnel uses FALCON", async () => {
    const stateDir = tempDir();
    writeFileSync(join(stateDir, "falcon-models.json"), "damaged");
    const { close, log } = start({ stateDir });
    await close();
    expect(log.messages).toEqual([]);
    expect(readdirSync(stateDir)).toEqual(["falcon-models.json"]);
  });

  test("each job gets its own answer, later, and the same one as in the simulator", async () => {
    const { falcon } = start();
    const tunings = [1, 2, 3].map((seed) => falcon.submit(job(seed)));
    expect(tunings[0]()).toBeUndefined();
    await until(tunings[2]);
    expect(tunings.map((tuning) => tuning())).toEqual([1, 2, 3].map((seed) => runJob(job(seed))));
  });

  test("a flood of jobs is dropped, not queued", async () => {
    const { falcon, close } = start();
    const tunings = Array.from({ length: MAX_WAITING_JOBS + 10 }, (_, seed) => falcon.submit(job(seed)));
    await close();
    expect(tunings.filter((tuning) => tuning())).toHaveLength(MAX_WAITING_JOBS);
  });

  test("experience is saved at the end, privately, and added to that of earlier runs", async () => {
    const stateDir = tempDir();
    for (const seed of [1, 2]) {
      const { falcon, close } = start({ stateDir });
      falcon.submit(job(seed));
      await close();
    }
    const file = experienceFile(stateDir, warnings());
    expect(file.load()).toEqual([EPISODE, EPISODE]);
    expect(statSync(file.path).mode & 0o077).toBe(0);
  });

  test("a refresh moves the meta-model of the conditions met, for this run and the next", async () => {
    const { falcon, stateDir, close } = start({ refreshIntervalMs: 1 });
    const before = falcon.metaModels();
    falcon.submit(job(1));
    await until(() => falcon.metaModels() !== before);
    await close();
    const after = falcon.metaModels();
    expect(after.get("000-010")).not.toEqual(before.get("000-010"));
    expect(after.get("000-000")).toEqual(before.get("000-000"));
    expect([...ownModelsFile(stateDir, warnings()).load().keys()]).toEqual(["000-010"]);
    expect(start({ stateDir }).falcon.metaModels().get("000-010")).toEqual(after.get("000-010"));
  });

  test("if it fails there is one warning, and the meta-models stay in use", async () => {
    const { falcon, log, close } = start();
    falcon.submit({ ...job(1), episode: undefined });
    await until(() => log.messages.length > 0);
    expect(falcon.submit(job(1))()).toBeUndefined();
    await close();
    expect(log.messages).toEqual([expect.stringContaining("falcon's trainer failed")]);
    expect(falcon.metaModels().size).toBe(SHIPPED.size);
  });

  test("a state folder that cannot be written costs a warning and nothing else", async () => {
    const stateDir = join(tempDir(), "a file");
    writeFileSync(stateDir, "");
    const { falcon, log, close } = start({ stateDir });
    await until(falcon.submit(job(1)));
    await close();
    expect(log.messages.at(-1)).toContain("falcon-experience.json");
  });
});

describe("model files", () => {
  test("the shipped models are under 3 MB, and are found from the source and from dist/", async () => {
    expect(SHIPPED.size).toBeGreaterThan(100);
    expect(statSync(SHIPPED_MODELS_PATH).size).toBeLessThan(3_000_000);
    expect(JSON.parse(readFileSync("package.json", "utf8")).files).toContain("models");
    const built = await import("../../dist/shared/falcon-host/package-files.js");
    expect(built.SHIPPED_MODELS_PATH).toBe(SHIPPED_MODELS_PATH);
  });

  const good = encodeFloats(WEIGHTS);
  const holding = (models) => JSON.stringify({ version: 1, models });
  test.each([
    ["it is not JSON", holding({ "000-000": good }).slice(0, 500)],
    ["it has no models", '{"version":1}'],
    ["checksum", holding({ "000-000": `${good[0] === "A" ? "B" : "A"}${good.slice(1)}` })],
    ["checksum", holding({ "000-000": "" })],
    ["3 weights", holding({ "000-000": encodeFloats(new Float32Array(3)) })],
    ["not a number", holding({ "000-000": encodeFloats(new Float32Array(WEIGHT_COUNT).fill(Number.NaN)) })],
    ["range of conditions", holding({ wifi: good })],
  ])("a damaged one gives a warning (%s) and the shipped models", (cause, text) => {
    const { falcon, stateDir, log } = start();
    writeFileSync(join(stateDir, "falcon-models.json"), text);
    expect(falcon.metaModels().size).toBe(SHIPPED.size);
    expect(falcon.metaModels().get("000-000")).toEqual(SHIPPED.get("000-000"));
    expect(log.messages).toEqual([expect.stringContaining(cause)]);
    expect(readFileSync(join(stateDir, "falcon-models.json.damaged"), "utf8")).toBe(text);
  });

  test("a refresh leaves a newer release's files alone", () => {
    const [stateDir, log] = [tempDir(), warnings()];
    const paths = ["falcon-models.json", "falcon-experience.json"].map((name) => join(stateDir, name));
    for (const path of paths) writeFileSync(path, '{"version":2}');
    const offline = new OfflineModule(stateDir, log);
    offline.collect(EPISODE);
    expect(offline.refresh(seededRandom(1)).get("000-010")).not.toEqual(SHIPPED.get("000-010"));
    for (const path of paths) expect(readFileSync(path, "utf8")).toBe('{"version":2}');
    expect(log.messages).toEqual(paths.map(() => expect.stringContaining("newer plait")));
  });

  test("a refresh keeps what `plait train` wrote meanwhile", () => {
    const stateDir = join(tempDir(), "state");
    const offline = new OfflineModule(stateDir, warnings());
    offline.collect(EPISODE);
    mkdirSync(stateDir);
    ownModelsFile(stateDir, warnings()).save(new Map([["222-222", WEIGHTS]]));
    expect(offline.refresh(seededRandom(1)).get("222-222")).toEqual(WEIGHTS);
    expect(ownModelsFile(stateDir, warnings()).load().get("222-222")).toEqual(WEIGHTS);
  });
});

describe("experience", () => {
  test("it is bounded, and rare conditions outlive common ones", () => {
    const rare = { ...EPISODE, conditions: "222-222" };
    const episodes = [rare, ...Array.from({ length: 500 }, (_, age) => ({ ...EPISODE, age }))];
    trimExperience(episodes);
    expect(episodes).toHaveLength(Math.floor(MAX_EXPERIENCE_BYTES / EPISODE.decisions.byteLength));
    expect(episodes[0]).toBe(rare);
    expect(episodes.at(-1).age).toBe(499);
  });

  test.each([
    ["is cut short", EPISODE.decisions.slice(0, -1)],
    ["chooses a path that it does not have", EPISODE.decisions.with(1, 2)],
    ["has no candidates", EPISODE.decisions.with(0, 0)],
    ["has an endless reward", EPISODE.decisions.with(2, Infinity)],
    ["has a feature that is not a number", EPISODE.decisions.with(5, Number.NaN)],
  ])("an episode that %s is never learnt from", (_, decisions) => {
    const [stateDir, log] = [tempDir(), warnings()];
    const offline = new OfflineModule(stateDir, log);
    offline.collect({ ...EPISODE, decisions });
    expect(offline.saveExperience()).toEqual([]);
    const file = experienceFile(stateDir, log);
    file.save([{ ...EPISODE, decisions }]);
    expect(file.load()).toBeUndefined();
    expect(log.messages).toEqual([expect.stringContaining("malformed")]);
    expect(existsSync(`${file.path}.damaged`)).toBe(true);
  });
});
