import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort, newKeyFile, startPlait, startRemote, tempDir, until } from "../support/processes.ts";

/** A local proxy whose server and key are in files, which `point` rewrites as `plait join` would. */
async function startJoined(remote) {
  const folder = tempDir();
  const [config, keyFile] = [join(folder, "local.toml"), join(folder, "local.key")];
  const point = (server, more = "") => {
    writeFileSync(config, `remote = "127.0.0.1:${server.port}"\nkey-file = "local.key"\n${more}`);
    writeFileSync(keyFile, readFileSync(server.keyFile), { mode: 0o600 });
  };
  point(remote);
  const admin = `127.0.0.1:${await freePort()}`;
  const local = startPlait(["local", "--config", config, "--socks", `${await freePort()}`, "--admin", admin]);
  await Promise.all([local.waitFor(/listening/), local.waitFor(/in use/)]);
  const reload = () => local.child.kill("SIGHUP");
  return { ...local, admin, keyFile, point, reload, health: () => fetch(`http://${admin}/healthz`) };
}

test("a revocation is shown through the retries, until SIGHUP takes up a new key", async () => {
  const remote = await startRemote();
  const local = await startJoined(remote);
  writeFileSync(remote.keyFile, readFileSync(newKeyFile()));
  remote.child.kill("SIGHUP");
  await Promise.all([local.waitFor(/revoked/), remote.waitFor(/ignored a handshake/)]);
  local.reload();
  await local.waitFor(/reloaded/);
  // Past the time after which silence is put down to the server.
  await new Promise((resolve) => setTimeout(resolve, 5500));
  const { stdout } = await startPlait(["status", "--admin", local.admin], { home: local.home }).exited;
  expect(stdout).toContain("Not connected: the server has revoked this key");
  expect(stdout + local.log()).not.toContain("Is plait remote running");
  expect(await (await local.health()).text()).toContain("revoked");

  local.point(remote);
  local.reload();
  await until(async () => (await local.health()).ok, local.log);
  await remote.stop();
  await until(async () => !(await local.health()).ok);
  expect(await (await local.health()).text()).not.toContain("revoked");
});

test("SIGHUP moves to another server, and a key file that has gone holds up no other change", async () => {
  const [first, second] = await Promise.all([startRemote(), startRemote()]);
  const local = await startJoined(first);
  local.point(second);
  local.reload();
  await local.waitFor(new RegExp(`connected to 127.0.0.1:${second.port}`));

  local.point(first, 'path = "127.0.0.2"');
  rmSync(local.keyFile);
  local.reload();
  await Promise.all([local.waitFor(/keeping the server and the key.*local\.key/), local.waitFor(/127.0.0.2: in use/)]);
  expect(local.log().match(/connected to/g)).toHaveLength(2);
  expect(local.log()).not.toContain("restart plait");
});
