import { createReadStream, createWriteStream, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { patternStream, sha256, startHttpOrigin, startTcpOrigin } from "../support/origins.ts";
import { freePort, run, startLocal, startPair, tempDir } from "../support/processes.ts";

const MB = 1_000_000;
/** Every way that curl can use the port. */
const DOORS = [
  ["SOCKS5", "socks5h", []],
  ["SOCKS4a", "socks4a", []],
  ["an HTTP proxy", "http", []],
  ["HTTP CONNECT", "http", ["--proxytunnel"]],
];

const setUp = async () => {
  const origin = await startHttpOrigin((request, response) => {
    if (request.url !== "/broken") response.end(`hello ${request.headers.host}`);
    else response.write("part", () => response.socket.resetAndDestroy());
  });
  const upload = join(tempDir(), "upload");
  await pipeline(patternStream(100 * MB), createWriteStream(upload));
  const hash = await sha256(createReadStream(upload));
  return { ...(await startPair()), site: `http://site.localhost:${origin.port}`, upload, hash };
};
let stage: Awaited<ReturnType<typeof setUp>>;
beforeAll(async () => {
  stage = await setUp();
});

/** With no config file and no proxy settings from the environment. */
const curl = (proxy, ...args) =>
  run("curl", ["-q", "-sS", "--fail", "--proxy", proxy, ...args], { env: { PATH: process.env.PATH } });

describe.each(DOORS)("curl through %s", (_, scheme, flags) => {
  const through = (...args) => curl(`${scheme}://127.0.0.1:${stage.local.port}`, ...flags, ...args);

  test("loads two pages on one connection", async () => {
    const { stdout } = await through("--write-out", " %{num_connects}\n", `${stage.site}/a`, `${stage.site}/b`);
    const page = `hello ${new URL(stage.site).host}`;
    expect(stdout).toBe(`${page} 1\n${page} 0\n`);
  });

  test("fails on a closed port, and on an answer that breaks off", async () => {
    expect((await through(`http://127.0.0.1:${await freePort()}/`)).stderr).toMatch(/SOCKS|502/);
    expect((await through("--http1.0", `${stage.site}/broken`)).stderr).toMatch(/reset by peer|502/);
  });
});

test.each(["socks5h", "http"])("curl moves 100 MB each way through %s, with matching hashes", async (scheme) => {
  const proxy = `${scheme}://127.0.0.1:${stage.local.port}`;
  const copy = join(tempDir(), "copy");
  expect((await curl(proxy, "--output", copy, `${stage.site}/bytes/${100 * MB}`)).stderr).toBe("");
  expect(await sha256(createReadStream(copy))).toBe(stage.hash);
  expect((await curl(proxy, "--upload-file", stage.upload, `${stage.site}/sha256`)).stdout).toBe(stage.hash);
});

test("curl uploads a body of unknown length through the HTTP proxy", async () => {
  const args = [
    "-q",
    "-sS",
    "--proxy",
    `http://127.0.0.1:${stage.local.port}`,
    "--upload-file",
    "-",
    `${stage.site}/sha256`,
  ];
  const { stdout } = await run("curl", args, { env: { PATH: process.env.PATH }, input: "in chunks" });
  expect(stdout).toBe(await sha256([Buffer.from("in chunks")]));
});

/** A target that answers each connection's first bytes with what `answer` makes of them. All text is UTF-8. */
async function rawSite(answer) {
  const { port } = await startTcpOrigin((socket) => socket.once("data", (bytes) => socket.end(answer(`${bytes}`))));
  return `http://127.0.0.1:${port}`;
}

describe.each(["socks5h", "http"])("curl gets the same from a target through %s", (scheme) => {
  const through = (...args) => curl(`${scheme}://127.0.0.1:${stage.local.port}`, ...args);

  test("when a file name in UTF-8 follows a length, both ways", async () => {
    const headers = ["Content-Length: 2", 'Content-Disposition: attachment; filename="日本.txt"'];
    const pair = headers.join("\r\n");
    const site = await rawSite(
      (request) => `HTTP/1.1 200 OK\r\n${pair}\r\n\r\n${request.includes(pair) ? "ok" : "no"}`,
    );
    const { stdout } = await through("--include", "--data", "hi", ...headers.flatMap((line) => ["-H", line]), site);
    expect(stdout).toBe(`HTTP/1.1 200 OK\r\n${pair}\r\n\r\nok`);
  });

  test("when it follows a location in UTF-8", async () => {
    const site = await rawSite((request) =>
      request.startsWith("GET / ")
        ? "HTTP/1.1 302 Found\r\nLocation: /é\r\nConnection: close\r\n\r\n"
        : `HTTP/1.1 200 OK\r\n\r\n${request.split(" ")[1]}`,
    );
    expect(decodeURI((await through("--location", site)).stdout)).toBe("/é");
  });

  test("when the target refuses an upload before it starts", async () => {
    const site = await rawSite(() => "HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n");
    const options = ["--expect100-timeout", "60", "--write-out", "%{http_code} %{size_upload}"];
    expect((await through(...options, "--upload-file", stage.upload, site)).stdout).toBe("413 0");
  });
});

test("with a password set, curl gets in with it and not without", async () => {
  const file = join(tempDir(), "password");
  writeFileSync(file, "open sesame\n", { mode: 0o600 });
  const local = await startLocal(stage.remote, { args: ["--socks-user", "ada", "--socks-password-file", file] });
  for (const [, scheme, flags] of DOORS) {
    const works = async (...login) =>
      (await curl(`${scheme}://127.0.0.1:${local.port}`, ...flags, ...login, stage.site)).status === 0;
    expect([await works(), await works("-U", "ada:guess")]).toEqual([false, false]);
    expect(await works("-U", "ada:open sesame")).toBe(scheme !== "socks4a");
  }
  expect(local.log()).not.toContain("sesame");
});
