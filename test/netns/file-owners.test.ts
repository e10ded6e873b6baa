/** Rewriting files as root, as another user, and on mounts. Each test has a mount namespace of its own. */
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { run } from "../support/processes.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The checkout may lie where other users cannot reach it. */
const PREPARE = `
  mount -t tmpfs -o mode=755 tmpfs /run; mkdir -p /run/plait/node_modules /run/data; cd "$0"
  cp -r --no-preserve=mode bin dist package.json /run/plait
  mount --bind --no-canonicalize node_modules /run/plait/node_modules
  cd /run/data
  plait() { $AS ${process.execPath} /run/plait/bin/plait.js "$@"; }
  invite() { plait invite "$1" --host 127.0.0.1 --users "$2" >/dev/null 2>&1; }
  revoke() { plait revoke "$1" --users "$2" >/dev/null; }
  show() { echo $(stat -c '%u:%g %a' "$1") $(grep -o 'ann"\\|bob"' "$1" | tr -d '"'); }
  invite ann users.json; invite bob users.json`;

async function outputOf(script) {
  const env = { PATH: process.env.PATH, HOME: "/run/home" };
  const { status, stdout, stderr } = await run("unshare", ["--mount", "sh", "-ec", `${PREPARE}\n${script}`, ROOT], {
    env,
  });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return stdout.trim();
}

test("root leaves a file in its own folder to the service that owns it", async () => {
  const script = "chown 61234:61235 users.json; chmod 640 users.json; revoke ann users.json; show users.json";
  expect(await outputOf(script)).toBe("61234:61235 640 bob");
});

test("a member of the file's group leaves it to its owner", async () => {
  const script = `
    chown 61234:61235 . users.json; chmod 770 .; chmod 660 users.json
    AS="setpriv --reuid 61236 --regid 61236 --groups 61235"; revoke ann users.json; show users.json; ls`;
  expect(await outputOf(script)).toBe("61234:61235 660 bob\nusers.json");
});

test("a file that is mounted by itself, as in a container, is changed at its source", async () => {
  const script = "touch inside.json; mount --bind users.json inside.json; revoke ann inside.json; show users.json";
  expect(await outputOf(script)).toBe("0:0 600 bob");
});

test("the folders that root makes in a service's folder are the service's", async () => {
  const script = "chown 61234:61235 .; invite ann a/b/users.json; stat -c '%u:%g %a' a a/b; show a/b/users.json";
  expect(await outputOf(script)).toBe("61234:61235 700\n61234:61235 700\n61234:61235 600 ann");
});

test("state on a read-only disk is reported as that", async () => {
  const save = `
    const { StateFile } = await import("/run/plait/dist/shared/support/state-file.js");
    new StateFile({ path: "disk/state/plait/usage.json", version: 1, log: { warn: console.log } }).save({});`;
  const script = `mkdir disk; mount -t tmpfs -o ro tmpfs disk; ${process.execPath} --input-type=module -e '${save}'`;
  expect(await outputOf(script)).toBe("cannot write disk/state/plait/usage.json: read-only file system");
});
