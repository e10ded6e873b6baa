/**
 * The system service's files and users, on a private /etc, /var/lib and network. systemd does not run here:
 * `START_UNIT` stands in for what it does with StateDirectory, LoadCredential and DynamicUser.
 */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { run, startProcess, tempDir } from "../support/processes.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const AS_SERVICE = "setpriv --reuid 61234 --regid 61234 --clear-groups";

const MAKE_MACHINE = `
  umask 022; cd "$0"
  mount -t tmpfs tmpfs /run; mount -t tmpfs -o mode=755 tmpfs /var/lib
  mkdir -p /run/upper /run/work /run/plait/node_modules /run/systemd/system
  mount -t overlay -o lowerdir=/etc,upperdir=/run/upper,workdir=/run/work overlay /etc
  cp -r --no-preserve=mode bin dist deploy models package.json /run/plait
  mount --bind --no-canonicalize node_modules /run/plait/node_modules
  ip link set lo up
  echo ready; exec sleep infinity`;

const START_UNIT = `
  export CREDENTIALS_DIRECTORY=/run/credentials
  setting() { sed -n "s/^$1=//p" /etc/systemd/system/plait-remote.service; }
  credential=$(setting LoadCredential); state=/var/lib/$(setting StateDirectory)
  install -D -o 61234 -m 400 "\${credential#*:}" "$CREDENTIALS_DIRECTORY/\${credential%%:*}"
  mkdir -p "$state"; chmod "$(setting StateDirectoryMode)" "$state"; chown -R 61234:61234 "$state"
  eval "exec ${AS_SERVICE} env -u HOME $(setting Environment) $(setting ExecStart)"`;

test("invites from before and after the install reach the unprivileged service, and so does a revocation", async () => {
  const machine = startProcess("unshare", ["--mount", "--net", "sh", "-ec", MAKE_MACHINE, ROOT]);
  await machine.waitFor(/ready/);
  const [tools, home] = [tempDir(), tempDir()];
  writeFileSync(join(tools, "systemctl"), `#!/bin/sh\necho "$*" >>${tools}/calls\n`, { mode: 0o755 });
  const env = { PATH: `${tools}:${process.env.PATH}`, HOME: home };
  const enter = (script: string) => ["--target", `${machine.child.pid}`, "--mount", "--net", "sh", "-ec", script];
  const sh = (script: string) => run("nsenter", enter(script), { env });
  const plait = `${process.execPath} /run/plait/bin/plait.js`;
  const startClient = (name: string) =>
    startProcess("nsenter", enter(`exec ${plait} local --config ${home}/${name}.toml --socks 0 --admin off`), { env });
  const invite = (name: string) =>
    sh(`${plait} invite ${name} --host 127.0.0.1 | ${plait} join --config ${home}/${name}.toml`);

  await invite("early");
  expect(await sh(`umask 077; ${plait} service install remote`)).toMatchObject({ status: 0, stderr: "" });
  expect(readFileSync(join(tools, "calls"), "utf8")).toContain("enable plait-remote.service");
  expect((await sh("stat -c '%U %a' /etc/plait/remote.key")).stdout).toBe("root 600\n");
  const service = startProcess("nsenter", enter(START_UNIT), { env });
  await service.waitFor(/listening/);

  await invite("late");
  const [early] = [startClient("early"), startClient("late")];
  await Promise.all([service.waitFor(/early: tunnel opened/), service.waitFor(/late: tunnel opened/)]);

  expect((await sh(`${plait} users`)).stdout).toMatch(/^early +connected.*\nlate +connected/m);
  expect((await sh(`setpriv --reuid 65534 ${plait} revoke early`)).stderr).toContain("with sudo");
  await sh(`${plait} revoke early`);
  await early.waitFor(/revoked/);

  await sh(`${plait} service install remote`);
  const { users } = JSON.parse((await sh("cat /var/lib/plait/users.json")).stdout);
  expect(users.map(({ name }) => name)).toEqual(["late"]);
  expect((await service.stop()).status).toBe(0);

  // A user whose HOME is still root's can serve a key all the same.
  const keyOnly = `PLAIT_KEY=$(${plait} keygen) exec setpriv --reuid 65534 ${plait} remote`;
  await startProcess("nsenter", enter(keyOnly), { env }).waitFor(/listening.*only the key is accepted/s);
});
