import { expect, test } from "vitest";
import { freePort, newKeyFile, startLocal, startPair, startPlait, until } from "../support/processes.ts";

const { local } = await startPair(["--path", "127.0.0.3,backup,limit=1mbit"]);
await until(() => local.metric("plait_connected"));

const speed = (args, proxy = local) => startPlait(["speed", "--admin", proxy.admin, ...args], { home: proxy.home });
const report = async () => (await fetch(`${local.adminUrl}/api/speed`)).json();

test("--dry-run says what a test would use and leave out, and starts none", async () => {
  expect((await speed(["--dry-run"]).exited).stdout).toBe(
    "Testing 127.0.0.1 and 127.0.0.2 alone, then bonded: about 30 s, and at most 300 MB of data.\n" +
      "127.0.0.3 is a backup, so it is left out. To test it too, add --include 127.0.0.3\n",
  );
  const { stdout } = await speed(["--dry-run", "--all", "--json"]).exited;
  expect(JSON.parse(stdout)).toMatchObject({ links: { length: 3 }, leftOut: [], maxBytes: 4.5e8 });
  expect(await report()).toEqual({ version: 1 });
});

test("--json prints only the result on standard output, and the bound first on standard error", async () => {
  const { status, stdout, stderr } = await speed(["--json", "--max-data", "4MB"]).exited;
  const result = JSON.parse(stdout);
  expect([status, result.version, result.state, result.runs.length]).toEqual([0, 1, "done", 3]);
  expect(result.usedBytes).toBeLessThan(4e6);
  expect(stderr).toMatch(/^Testing .* at most 4 MB of data/);
  expect(stderr).toMatch(/^bonded +\S+ .bit\/s +\S+ .bit\/s +[\d.]+ ms/m);
  expect(stderr.trimEnd().split("\n").at(-1)).toBe(result.summary);
});

test("a second test is refused while one runs, and Ctrl-C cancels it in the proxy", async () => {
  const first = speed(["--all", "--max-data", "30MB"]);
  await first.waitFor(/PATH/);
  const second = await fetch(`${local.adminUrl}/api/speed/plan`);
  expect((await second.json()).problem).toBe("a speed test is already running");
  const { status, stdout } = await first.stop("SIGINT");
  expect([status, stdout.trimEnd().split("\n").at(-1)]).toEqual([1, "The test was cancelled."]);
  expect((await report()).test.state).toBe("cancelled");
});

test.each([
  [["--include", "lte9"], /no path named "lte9"/],
  [["--max-data", "lots"], /--max-data: "lots" is not a size/],
  [["--max-data", "100"], /needs at least 4 MB/],
])("%j is a mistake, with a message that says so", async (args, message) => {
  expect(await speed(args).exited).toMatchObject({ status: 2, stdout: "", stderr: expect.stringMatching(message) });
});

test("starting and cancelling need the token, and a misspelt bound starts nothing", async () => {
  const post = (route, body, headers = {}) => fetch(local.adminUrl + route, { method: "POST", headers, body });
  for (const route of ["/api/speed", "/api/speed/cancel"]) expect((await post(route, "{}")).status).toBe(401);
  const link = await startPlait(["status", "--dashboard", "--admin", local.admin], { home: local.home }).exited;
  const headers = { authorization: `Bearer ${link.stdout.trim().split("=")[1]}` };
  for (const body of ['{"maxbytes":5000000}', '{"maxBytes":"5MB"}', '{"include":"127.0.0.3"}'])
    expect((await post("/api/speed", body, headers)).status).toBe(400);
});

test("with no server, it says so and why", async () => {
  const serverless = await startLocal({ port: await freePort(), keyFile: newKeyFile() });
  const { status, stderr } = await speed([], serverless).exited;
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^plait: there is no tunnel to measure\. lo: .*\n$/)]);
});
