import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { beforeAll, expect, test, vi } from "vitest";
import { patternStream, sha256, socksConnect, startTcpOrigin } from "../support/origins.ts";
import { freePort, run, startProcess, tempDir } from "../support/processes.ts";

// A guard against hangs. An install with an empty cache waits on the registry.
vi.setConfig({ testTimeout: 600_000, hookTimeout: 600_000 });

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const PAYLOAD_BYTES = 2_000_000;
const repository = tempDir();
const sources = { "the tarball": "", "a git URL": `git+file://${repository}` };

/** A PATH with no compiler, make or Python, and none of the settings of the npm that runs these tests. */
const tools = tempDir();
const outside = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(?!config_)|npm_config_(local_prefix|prefix)|PLAIT_|XDG_|GIT_)/.test(name),
);
const env = { ...Object.fromEntries(outside), PATH: tools };

async function succeed(command: string, args: string[], options = {}) {
  const { status, stdout, stderr } = await run(command, args, { env, ...options });
  expect(status, `${command} ${args.join(" ")}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

const npm = (folder: string, ...args: string[]) =>
  succeed("env", ["-C", folder, "npm", ...args, "--no-audit", "--no-fund", "--prefer-offline"]);

beforeAll(async () => {
  for (const name of ["node", "npm", "git", "sh", "env", "uname", "sed", "basename"]) {
    symlinkSync((await run("sh", ["-c", `command -v ${name}`])).stdout.trim(), join(tools, name));
  }
  // A repository of the files as they are now, so that the test does not depend on what has been committed.
  const files = await succeed("git", ["-C", ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of files.split("\0").filter((file) => file && existsSync(join(ROOT, file)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  const git = (...args) =>
    succeed("git", ["-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost", ...args]);
  await git("init", "--quiet");
  await git("add", "--all");
  await git("commit", "--quiet", "--no-gpg-sign", "--message", "Snapshot");
  await npm(repository, "ci");
  const packed = tempDir();
  await npm(repository, "pack", "--pack-destination", packed);
  sources["the tarball"] = join(packed, readdirSync(packed)[0]);
});

/** Pairs two proxies, echoes a payload through them, and returns each one's log. */
async function carryTraffic(plait: string) {
  const options = { env: { PATH: tools, HOME: tempDir(), PLAIT_ADMIN: "off" } };
  const [address, socksPort, adminPort] = [`127.0.0.1:${await freePort()}`, await freePort(), await freePort()];
  await succeed(plait, ["join"], {
    ...options,
    input: await succeed(plait, ["invite", "ana", "--host", address], options),
  });
  const proxies = [
    startProcess(plait, ["remote", "--listen", address, "--allow-private"], options),
    startProcess(
      plait,
      ["local", "--socks", `${socksPort}`, "--admin", `${adminPort}`, "--scheduler", "falcon"],
      options,
    ),
  ];
  await Promise.all(proxies.map((proxy) => proxy.waitFor(/listening/)));
  const socket = await socksConnect(socksPort, await startTcpOrigin());
  patternStream(PAYLOAD_BYTES).pipe(socket);
  expect(await sha256(socket)).toBe(await sha256(patternStream(PAYLOAD_BYTES)));

  // These need files that the package ships beside its code.
  expect(await (await fetch(`http://127.0.0.1:${adminPort}/`)).text()).toContain("<script");
  expect(await succeed(plait, ["service", "install", "local", "--dry-run"], options)).toContain("[Service]");
  return Promise.all(proxies.map(async (proxy) => (await proxy.stop()).stderr));
}

const occurrences = (text: string, word: string) => text.split("\n").filter((line) => line.includes(word)).length;

test("the lock file names no registry", () => {
  expect(readFileSync(join(ROOT, "package-lock.json"), "utf8")).not.toContain('"resolved"');
});

test.each(Object.keys(sources).flatMap((source) => ["include", "omit"].map((optional) => [source, optional])))(
  "installed from %s with --%s=optional and no compiler, plait carries traffic",
  async (source, optional) => {
    const project = tempDir();
    writeFileSync(join(project, "package.json"), "{}");
    await npm(project, "install", `--${optional}=optional`, sources[source]);
    const [remoteLog, localLog] = await carryTraffic(join(project, "node_modules/.bin/plait"));
    const once = optional === "omit" ? 1 : 0;
    const said = [
      occurrences(remoteLog, "sodium-native"),
      occurrences(localLog, "sodium-native"),
      occurrences(localLog, "koffi"),
    ];
    expect(said, remoteLog + localLog).toEqual([once, once, once]);
  },
);

test.each(Object.keys(sources))("installed globally from %s, plait carries traffic", async (source) => {
  const prefix = tempDir();
  await npm(prefix, "install", "--global", "--install-links", "--prefix", prefix, sources[source]);
  expect((await carryTraffic(join(prefix, "bin/plait"))).join("")).not.toMatch(/sodium-native|koffi/);
});

test("a global install from a git URL that npm would leave broken fails, and names the remedy", async () => {
  const install = npm(tempDir(), "install", "--global", "--prefix", tempDir(), sources["a git URL"]);
  await expect(install).rejects.toThrow("needs one more flag");
});

test("a checkout builds even with --omit=optional", async () => {
  const checkout = tempDir();
  await succeed("git", ["clone", "--quiet", repository, checkout]);
  await npm(checkout, "ci", "--omit=optional");
  expect((await carryTraffic(join(checkout, "bin/plait.js"))).join("")).toMatch(
    /koffi did not load.*Install plait with its optional dependencies/,
  );
});

test("the files that the Dockerfile copies are enough to carry traffic", async () => {
  const [stage, image] = [tempDir(), tempDir()];
  cpSync(repository, stage, { recursive: true, verbatimSymlinks: true });
  await npm(stage, "prune", "--omit=dev", "--ignore-scripts");
  const dockerfile = readFileSync(join(ROOT, "deploy/Dockerfile"), "utf8");
  for (const [, from, to] of dockerfile.matchAll(/^COPY --from=build \/opt\/plait\/(\S+) (\S+)$/gm)) {
    cpSync(join(stage, from), join(image, to), { recursive: true, verbatimSymlinks: true });
  }
  expect((await carryTraffic(join(image, "bin/plait.js"))).join("")).not.toMatch(/sodium-native|koffi|models/);
});
