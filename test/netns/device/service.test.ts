/** systemd and its resolver do not run here. Scripts stand in for their commands, and `START_UNIT` for the unit's start. */
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { run, startProcess, tempDir, until } from "../../support/processes.ts";
import { SERVER } from "../lab.ts";
import { startServer } from "../proxies.ts";
import { curl, Home, SITE, start, TUNNELLED, udpEcho } from "./home.ts";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const UNIT = "/etc/systemd/system/plait-device.service";

const MAKE_MACHINE = `
  umask 022; cd "$0"
  mount -t tmpfs tmpfs /run; mount -t tmpfs -o mode=755 tmpfs /var/lib
  # As udev leaves it. A machine without udev keeps it for root.
  mount -t tmpfs -o mode=755 tmpfs /dev/net; mknod -m 666 /dev/net/tun c 10 200
  mkdir -p /run/upper /run/work /run/plait/node_modules /run/systemd/system /run/systemd/resolve /run/ana
  touch /run/systemd/resolve/io.systemd.Resolve
  mount -t overlay -o lowerdir=/etc,upperdir=/run/upper,workdir=/run/work overlay /etc
  rm -f /etc/resolv.conf; echo nameserver 10.1.0.1 >/etc/resolv.conf
  echo ana:x:61000:61000::/run/ana:/bin/sh >>/etc/passwd
  cp -r --no-preserve=mode bin dist deploy models package.json /run/plait
  mount --bind --no-canonicalize node_modules /run/plait/node_modules
  echo ready; exec sleep infinity`;

const SETTING = `setting() { sed -n "s/^$1=[-+]*//p" ${UNIT}; }`;
const START_UNIT = `${SETTING}
  export CREDENTIALS_DIRECTORY=/run/credentials
  credential=$(setting LoadCredential); capability=$(setting AmbientCapabilities | sed s/CAP_/+/ | tr A-Z a-z)
  install -D -o 61234 -m 400 "\${credential#*:}" "$CREDENTIALS_DIRECTORY/\${credential%%:*}"
  install -d -o 61234 "/var/lib/$(setting StateDirectory)"
  eval "exec setpriv --reuid 61234 --regid 61234 --clear-groups --inh-caps $capability --ambient-caps $capability \\
    --no-new-privs env -u HOME $(setting Environment) $(setting ExecStart)"`;

test("sudo finds the user's config, and the service bonds the machine as a user with one capability", async () => {
  const home = await Home.build();
  const { child } = await startServer(home);
  const keyFile = child.spawnargs[child.spawnargs.indexOf("--key-file") + 1];
  const machine = start(home.laptop, "sh", "-ec", MAKE_MACHINE, ROOT);
  await machine.waitFor(/ready/);
  const tools = tempDir();
  for (const tool of ["systemctl", "resolvectl"]) {
    writeFileSync(`${tools}/${tool}`, `#!/bin/sh\necho "$*" >>${tools}/calls\n`, { mode: 0o755 });
  }
  const calls = () => readFileSync(`${tools}/calls`, "utf8");
  const env = { PATH: `${tools}:${process.env.PATH}`, HOME: tempDir(), SUDO_UID: "61000" };
  const sh = (script: string) =>
    startProcess("nsenter", ["--target", `${machine.child.pid}`, "--mount", "--net", "sh", "-ec", script], { env });
  const plait = `${process.execPath} /run/plait/bin/plait.js`;
  const config = `remote = "${SERVER}"\nkey-file = "${keyFile}"\nlan = ["lan0"]\nfallback-dns = "${SITE}"`;
  await sh(`mkdir -p /run/ana/.config/plait; echo '${config}' >/run/ana/.config/plait/local.toml`).exited;
  const before = await home.settledNetwork();

  const byHand = sh(`exec ${plait} local --device`);
  await byHand.waitFor(/bonding all traffic of this machine and lan0/);
  expect(calls()).toMatch(/^dns tun-plait 198\.19\.74\.2\ndomain tun-plait ~\.\n/);
  await byHand.stop();

  writeFileSync(`${tools}/calls`, "");
  expect(await sh(`${plait} service install local --device`).exited).toMatchObject({ status: 0, stderr: "" });
  expect(calls()).toContain("enable plait-device.service");
  expect((await sh("stat -c '%U %a' /etc/plait/local.key").exited).stdout).toBe("root 600\n");
  const service = sh(START_UNIT);
  await service.waitFor(/bonding all traffic/);
  await sh(`${SETTING}; $(setting ExecStartPost)`).exited;
  expect(calls()).toContain("domain tun-plait ~.");
  expect(await curl(home.laptop, "http://site.test/")).toMatch(TUNNELLED);
  expect(await udpEcho(home.guest, SITE)).toMatch(TUNNELLED);
  await service.stop("SIGKILL");
  expect(await sh(`${SETTING}; $(setting ExecStopPost)`).exited).toMatchObject({ status: 0, stderr: "" });
  await until(() => home.network === before);
});

test("the unit is sound, and systemd rates its exposure as low", async () => {
  const unit = `${ROOT}deploy/systemd/plait-device.service`;
  expect(await run("systemd-analyze", ["verify", unit])).toMatchObject({ status: 0, stderr: "" });
  const { status, stdout } = await run("systemd-analyze", ["security", "--offline=true", "--threshold=25", unit]);
  expect(status, stdout).toBe(0);
});
