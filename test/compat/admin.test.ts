/** Routes, status fields and metrics. A release and this checkout act the same scene, and what they show is compared. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import {
  freePort,
  newKeyFile,
  plaitOutput,
  startLocal,
  startProcess,
  startRemote,
  until,
} from "../support/processes.ts";
import { expectEchoThrough } from "../support/traffic.ts";
import { type Build, RELEASES, THIS_CHECKOUT } from "./releases.ts";

const SWITCHED_OFF = "127.0.0.3";

/** Proxies in enough states between them to show every field and metric. The tests check that they do. */
async function startScene({ plait }: Build) {
  const remote = await startRemote({ plait });
  const paths = ["127.0.0.1", "127.0.0.2,quota=1GB/month", SWITCHED_OFF].flatMap((path) => ["--path", path]);
  const local = await startLocal(remote, { plait, args: [...paths, "--scheduler", "falcon", "--congestion", "bbr"] });
  const serverless = await startLocal({ port: await freePort(), keyFile: newKeyFile() }, { plait });
  const cli = (...args: string[]) => plaitOutput([...args, "--admin", local.admin], { plait, home: local.home });
  const token = new URL(await cli("status", "--dashboard")).hash.split("=")[1];
  const headers = { authorization: `Bearer ${token}` };

  const status = async () => (await fetch(`${local.adminUrl}/api/status`)).json();
  await expectEchoThrough(local.port, 1_000_000);
  await until(async () => (await status()).paths.every(({ state }) => state === "active"));
  const body = JSON.stringify({ name: SWITCHED_OFF, enabled: false });
  expect((await fetch(`${local.adminUrl}/api/paths`, { method: "POST", headers, body })).status).toBe(200);
  return { remote, local, serverless, cli, headers };
}

async function routesOf(release: Build): Promise<string[]> {
  const dist = join(release.root, "dist");
  const modules = readdirSync(dist, { recursive: true }).filter((name) => /^(shared|\w+-proxy)\/.*\.js$/.test(name));
  const written = modules.flatMap(
    (name) => readFileSync(join(dist, name), "utf8").match(/(?<=")[A-Z]+ \/\S*(?=")/g) ?? [],
  );
  const computed = Object.keys((await release.load("local-proxy/dashboard/routes.js")).dashboardRoutes());
  return [...new Set([...written, ...computed])];
}

/** The place and type of every value, such as `.paths[].rttMs: number`. */
function fieldsOf(value: unknown, place = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${place}[]`));
  if (typeof value !== "object" || value === null) return [`${place}: ${typeof value}`];
  return Object.entries(value).flatMap(([name, item]) => fieldsOf(item, `${place}.${name}`));
}

/** Each family with its type, and each series with its labels. */
function seriesOf(metrics: string): string[] {
  const sorted = (labels: string) => labels.match(/\w+="[^"]*"/g).sort();
  const lines = metrics.split("\n").filter((line) => line && !line.startsWith("# HELP"));
  return lines.map((line) => (line[0] === "#" ? line : line.replace(/ \S+$/, "").replace(/(?<=\{).+(?=\})/, sorted)));
}

const missing = (then: string[], now: string[]) => [...new Set(then)].filter((item) => !now.includes(item));

/** `plait demo` without its tour, which is long. Only it has emulated links to report. */
const DEMO = `const { setStage } = await import(process.argv[1]);
console.log((await setStage({ dashboard: true })).local.dashboardUrl);`;

async function statusFieldsOf({ root }: Build, { local, serverless, cli }) {
  const demo = startProcess(process.execPath, [
    "--input-type=module",
    "-e",
    DEMO,
    join(root, "dist/cli/demo/stage.js"),
  ]);
  const [, demoUrl] = await demo.waitFor(/(http:\S+)\/#token/);
  const urls = [local.adminUrl, serverless.adminUrl, demoUrl];
  const reports = await Promise.all(urls.map(async (url) => (await fetch(`${url}/api/status`)).json()));
  await demo.stop();
  const printed = JSON.parse(await cli("status", "--json"));
  return [
    `version ${printed.version}`,
    ...reports.flatMap((report) => fieldsOf(report, "/api/status ")),
    ...fieldsOf(printed, "status --json "),
  ];
}

describe.each(RELEASES)("of $name", (release) => {
  let then: Awaited<ReturnType<typeof startScene>>;
  let now: typeof then;
  beforeAll(async () => {
    [then, now] = await Promise.all([startScene(release), startScene(THIS_CHECKOUT)]);
  });

  test.each(["local", "remote"])("every route of the %s proxy answers as it did", async (role) => {
    const routes = await routesOf(release);
    expect(routes).toEqual(expect.arrayContaining(["GET /healthz", "POST /api/paths"]));
    async function answers(scene, route: string) {
      const [method, path] = route.split(" ");
      const ask = async (headers) => {
        const reply = await fetch(scene[role].adminUrl + path, {
          method,
          headers,
          body: method === "GET" ? null : "{}",
        });
        await reply.arrayBuffer();
        return `${reply.status} ${reply.headers.get("content-type")}`;
      };
      return { withoutToken: await ask({}), withToken: await ask(scene.headers) };
    }
    for (const route of routes) {
      const released = await answers(then, route);
      if (!released.withoutToken.startsWith("404")) expect(await answers(now, route), route).toEqual(released);
    }
  });

  test.each(["local", "remote"])("every metric of the %s proxy is there, with its type and labels", async (role) => {
    const released = seriesOf(await then[role].metrics());
    const families = released.flatMap((line) => /^# TYPE (\S+)/.exec(line)?.[1] ?? []);
    expect(families).toContain("plait_path_state");
    const unseen = families.filter((name) => !released.some((line) => line.startsWith(name)));
    expect(unseen, "the scene must give every metric a sample").toEqual([]);
    // On a busy machine a path may be on TCP for a while in one scene and not in the other.
    const lost = async () => missing(seriesOf(await then[role].metrics()), seriesOf(await now[role].metrics()));
    await expect.poll(lost, { timeout: 30_000, interval: 500 }).toEqual([]);
  });

  test("every status field is there, with its type", async () => {
    const [released, present] = await Promise.all([statusFieldsOf(release, then), statusFieldsOf(THIS_CHECKOUT, now)]);
    const source = readFileSync(join(release.root, "local-proxy/admin/report.ts"), "utf8");
    const declared = source
      .match(/^export interface .*?^}/gms)
      .flatMap((body) => body.match(/(?<=[\n{;] +)\w+(?=\??: )/g));
    const seen = released.flatMap((field) => field.match(/(?<=\.)\w+/g) ?? []);
    expect(missing(declared, seen), "the scene must show every field").toEqual([]);
    expect(missing(released, present)).toEqual([]);
  });

  test("either build's plait status shows the other's proxy", async () => {
    for (const [{ plait }, { local }] of [
      [release, now],
      [THIS_CHECKOUT, then],
    ]) {
      expect(await plaitOutput(["status", "--admin", local.admin], { plait })).toContain(SWITCHED_OFF);
    }
  });
});
