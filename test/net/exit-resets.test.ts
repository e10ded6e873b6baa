import { describe, expect, test } from "vitest";
import { drain, socksConnect, startTcpOrigin } from "../support/origins.ts";
import { startLocal, startRemote, until } from "../support/processes.ts";

/** Hides koffi, crashes on SIGUSR2, and makes a socket seem full when it is written "the rest". */
const PRELOAD = `
  import Module from "node:module";
  import { Socket } from "node:net";
  const load = Module._load;
  Module._load = (name, ...rest) => load(name === "koffi" ? "no such module" : name, ...rest);
  process.on("SIGUSR2", () => { throw new Error("a bug"); });
  const write = Socket.prototype._write;
  Socket.prototype._write = function (chunk, ...rest) {
    if (String(chunk) !== "the rest") write.call(this, chunk, ...rest);
  };`;
const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(PRELOAD)}` };

/** Has a stream end whole in the tunnel while one proxy still holds its last bytes, and then signals that proxy. */
async function cutShort(side, signal, remoteArgs = []) {
  const remote = await startRemote({ env, args: ["--allow-private", ...remoteArgs] });
  const local = await startLocal(remote, { env });
  expect(remote.log()).toContain("koffi did not load");
  const origin = await startTcpOrigin(() => {});
  const app = await socksConnect(local.port, origin);
  const target = await until(() => [...origin.sockets][0]);
  const [proxy, reader, writer] = side === "remote" ? [remote, target, app] : [local, app, target];
  const stopped = drain(reader.end());
  writer.on("error", () => {}).resume();
  writer.end("the rest");
  await until(async () => (await proxy.metric("plait_streams")) === 0);
  await proxy.stop(signal);
  await Promise.all([local.stop(), remote.stop()]);
  return (await stopped).how;
}

describe.runIf(process.platform === "linux")("without koffi, a slow reader that has half closed gets a reset", () => {
  test.each([
    ["the remote proxy is stopped", "remote", "SIGTERM"],
    ["the remote proxy crashes", "remote", "SIGUSR2"],
    ["a worker is stopped", "remote", "SIGTERM", ["--workers", "2"]],
    ["a worker's primary is killed", "remote", "SIGKILL", ["--workers", "2"]],
    ["the local proxy is stopped", "local", "SIGTERM"],
    ["the local proxy crashes", "local", "SIGUSR2"],
  ])("when %s", async (_, ...how) => expect(await cutShort(...how)).toBe("ECONNRESET"));
});
