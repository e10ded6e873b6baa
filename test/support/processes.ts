import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { formatKey, generateKey } from "../../shared/crypto/keys.ts";

const PLAIT = fileURLToPath(new URL("../../bin/plait.js", import.meta.url));
/** The Node that runs plait. CI also names one here that is too old for vitest. */
export const NODE = process.env.PLAIT_TEST_NODE || process.execPath;
const PATIENCE_MS = 90_000;
/** plait has no use for the last, which has Node parse every root certificate as it starts. */
const NOT_INHERITED = /^(PLAIT_|XDG_|JOURNAL_STREAM|NODE_EXTRA_CA_CERTS)/;

const cleanups: (() => unknown)[] = [];
afterAll(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** Runs `cleanup` when the test file ends, latest first. */
export function atEnd(cleanup: () => unknown): void {
  cleanups.push(cleanup);
}

export function tempDir(): string {
  const dir = mkdtempSync(join(tmpdir(), "plait-test-"));
  atEnd(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

/** Resolves with the first truthy result. The limit is a guard against hangs, not a measure of speed. */
export async function until<T>(condition: () => T | Promise<T>, what: string | (() => string) = String(condition)) {
  for (const start = performance.now(); performance.now() - start < PATIENCE_MS; ) {
    const result = await condition();
    if (result) return result;
    // Asking may be costly, so a long wait asks less often.
    const pauseMs = Math.min(Math.max(20, (performance.now() - start) / 20), 200);
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
  throw new Error(`gave up waiting for ${typeof what === "string" ? what : what()}`);
}

/**
 * Free for TCP and UDP, and below the ephemeral range, so that no outgoing connection takes it in the meantime.
 * The six after it are for a server's workers. The seventh is held until the file ends, so that no other test is given
 * the port while it is not yet, or no longer, in use.
 */
export async function freePort(): Promise<number> {
  for (;;) {
    // Above 10080, which `fetch` refuses to dial.
    const port = 8 * randomInt(1261, 4000);
    const tcp = createServer().listen(port, "127.0.0.1");
    const udp = createSocket("udp4").bind(port, "127.0.0.1");
    const claim = createServer()
      .listen(port + 7, "127.0.0.1")
      .unref();
    atEnd(() => claim.close());
    const bound = await Promise.allSettled([tcp, udp, claim].map((socket) => once(socket, "listening")));
    await Promise.all([once(tcp.close(), "close"), once(udp.close(), "close")]);
    if (bound.every(({ status }) => status === "fulfilled")) return port;
  }
}

interface ProcessOptions {
  env?: NodeJS.ProcessEnv;
  input?: string | Uint8Array;
}

/** Starts a program, which is killed at the end of the test file if it still runs. */
export function startProcess(command: string, args: string[], { env, input }: ProcessOptions = {}) {
  const child = spawn(command, args, { env: env ?? process.env });
  const stdout: Buffer[] = [];
  let output = "";
  let over = false;
  child.stdout.on("data", (chunk) => stdout.push(chunk));
  child.stderr.on("data", (chunk) => (output += chunk));
  child.stdin.on("error", () => {}).end(input);
  const exited = once(child, "close")
    .then(([status]) => ({ status, bytes: Buffer.concat(stdout), stdout: stdout.join(""), stderr: output }))
    .finally(() => (over = true));
  const log = () => stdout.join("") + output;
  const stop = (signal: NodeJS.Signals = "SIGTERM") => {
    child.kill(signal);
    return exited;
  };
  atEnd(() => stop("SIGKILL").catch(() => {}));
  const waitFor = (pattern: RegExp) =>
    until(
      () => {
        const match = pattern.exec(log());
        if (!match && over) throw new Error(`${command} ended without printing ${pattern}:\n${log()}`);
        return match;
      },
      () => `${pattern} in:\n${log()}`,
    );
  return { child, exited, log, stop, waitFor };
}

/** Runs a program to its end. */
export function run(command: string, args: string[], options?: ProcessOptions) {
  return startProcess(command, args, options).exited;
}

interface PlaitOptions extends ProcessOptions {
  /** Stands in for the home folder. Give two commands the same one to share config and state. */
  home?: string;
  /** A command to start it under, such as `["prlimit", "--nofile=100"]`. */
  under?: string[];
  /** The command that stands for `plait`, to run another release or platform. */
  plait?: string[];
}

/** Starts the built CLI with a home folder of its own and none of the caller's PLAIT_ settings. */
export function startPlait(args: string[], options: PlaitOptions = {}) {
  const { env, input, home = tempDir(), under = [], plait = [NODE, PLAIT] } = options;
  const inherited = Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name));
  const folders = { HOME: home, XDG_CONFIG_HOME: join(home, "config"), XDG_STATE_HOME: join(home, "state") };
  const [command, ...rest] = [...under, ...plait, ...args];
  return {
    ...startProcess(command, rest, { input, env: { ...Object.fromEntries(inherited), ...folders, ...env } }),
    home,
  };
}

/** Runs a command of the CLI that must succeed, and returns what it printed. */
export async function plaitOutput(args: string[], options?: PlaitOptions): Promise<string> {
  const { status, stdout, stderr } = await startPlait(args, options).exited;
  if (status !== 0) throw new Error(`plait ${args.join(" ")} ended with status ${status}:\n${stdout}${stderr}`);
  return stdout;
}

export function newKeyFile(): string {
  const path = join(tempDir(), "key");
  writeFileSync(path, `${formatKey(generateKey())}\n`, { mode: 0o600 });
  return path;
}

interface ProxyOptions extends PlaitOptions {
  args?: string[];
  keyFile?: string;
  port?: number;
}

async function startProxy(command: string[], options: ProxyOptions) {
  const { args = [], keyFile = newKeyFile() } = options;
  const port = options.port ?? (await freePort());
  const admin = `127.0.0.1:${await freePort()}`;
  const proxy = startPlait(
    [...command, `127.0.0.1:${port}`, "--key-file", keyFile, "--admin", admin, ...args],
    options,
  );
  await proxy.waitFor(/listening/i);
  const adminUrl = `http://${admin}`;
  const metrics = async () => (await fetch(`${adminUrl}/metrics`)).text();
  await until(
    () =>
      fetch(`${adminUrl}/healthz`).then(
        (response) => response.text().then(() => true),
        () => false,
      ),
    proxy.log,
  );
  /** The sum of a metric over all its labels. */
  const metric = async (name: string) => {
    const samples = [...(await metrics()).matchAll(new RegExp(`^${name}(?:\\{.*\\})? (\\S+)$`, "gm"))];
    if (samples.length === 0) throw new Error(`no metric is named ${name}`);
    return samples.reduce((sum, [, value]) => sum + Number(value), 0);
  };
  return { ...proxy, port, keyFile, admin, adminUrl, metrics, metric };
}

/** `plait remote` on loopback. Unless `args` are given, it may dial loopback. */
export function startRemote(options: ProxyOptions = {}) {
  return startProxy(["remote", "--listen"], { args: ["--allow-private"], ...options });
}

/** `plait local`, whose `port` is the SOCKS port. */
export function startLocal(remote: { port: number; keyFile: string }, options: ProxyOptions = {}) {
  return startProxy(["local", "--remote", `127.0.0.1:${remote.port}`, "--socks"], {
    keyFile: remote.keyFile,
    ...options,
  });
}

/** Both proxies, with two paths over loopback. */
export async function startPair(localArgs: string[] = []) {
  const remote = await startRemote();
  const local = await startLocal(remote, { args: ["--path", "127.0.0.1", "--path", "127.0.0.2", ...localArgs] });
  return { remote, local };
}
