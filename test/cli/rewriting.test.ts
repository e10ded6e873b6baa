import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { UserSource } from "../../remote-proxy/users/user-source.ts";
import { addUser, readUsers, removeUser } from "../../remote-proxy/users/users-file.ts";
import { formatKey } from "../../shared/crypto/keys.ts";
import { createLogger } from "../../shared/support/log.ts";
import { StateFile } from "../../shared/support/state-file.ts";
import { writeFileAtomic } from "../../shared/support/text-file.ts";
import { startPlait, tempDir } from "../support/processes.ts";

const names = (users) => users.map(({ name }) => name);

function replaceInFs(name, replacement) {
  const real = fs[name];
  const restore = () => {
    fs[name] = real;
    syncBuiltinESMExports();
  };
  fs[name] = (...args) => replacement(real, ...args);
  syncBuiltinESMExports();
  onTestFinished(restore);
  return restore;
}

async function usersFile() {
  const path = join(fs.realpathSync(tempDir()), "users.json");
  const [ann] = [await addUser(path, "ann"), await addUser(path, "bob")];
  return { path, ann };
}

test.each(["symlinkSync", "linkSync"])(
  "a revocation through a link (%s) reaches the real file, and keeps its mode",
  async (link) => {
    const { path } = await usersFile();
    const other = join(tempDir(), "other.json");
    fs.chmodSync(path, 0o660);
    fs[link](path, other);
    await removeUser(other, "ann");
    expect(names(readUsers(path))).toEqual(["bob"]);
    expect(fs.statSync(other)).toMatchObject({ ino: fs.statSync(path).ino, mode: 0o100660 });
    expect([dirname(path), dirname(other)].flatMap((folder) => fs.readdirSync(folder))).toHaveLength(2);
  },
);

test("a change through a link waits for the real file's lock", async () => {
  const { path } = await usersFile();
  const link = join(tempDir(), "link.json");
  fs.symlinkSync(path, link);
  fs.mkdirSync(`${path}.lock`);
  const removed = removeUser(link, "ann");
  await new Promise(setImmediate);
  expect(names(readUsers(link))).toEqual(["ann", "bob"]);
  fs.rmdirSync(`${path}.lock`);
  await removed;
});

test("relative links to a file that is not there yet lead to a new one, and a loop is an error", () => {
  const folder = tempDir();
  const at = (name) => join(folder, name);
  fs.mkdirSync(at("a/b"), { recursive: true });
  fs.symlinkSync("a/b", at("short"));
  fs.symlinkSync("../second", at("a/b/first"));
  fs.symlinkSync("new/real", at("a/second"));
  writeFileAtomic(at("short/first"), "text");
  expect(fs.readFileSync(at("a/new/real"), "utf8")).toBe("text");
  fs.symlinkSync("loop", at("loop"));
  expect(() => writeFileAtomic(at("loop"), "text")).toThrow("too many symbolic links");
});

test("damaged state behind a link is set aside without the link", () => {
  const [real, path] = [join(tempDir(), "real.json"), join(tempDir(), "link.json")];
  fs.writeFileSync(real, "{");
  fs.symlinkSync(real, path);
  const file = new StateFile({ path, version: 1, parse: (fields) => fields, log: { warn() {} } });
  file.load();
  file.save({});
  expect([real, `${real}.damaged`].map((name) => fs.readFileSync(name, "utf8"))).toEqual(['{"version":1}\n', "{"]);
});

test("a new folder's parent is synced, then the file, and after the rename its folder", () => {
  const root = tempDir();
  const path = join(root, "new", "file");
  const synced = [];
  replaceInFs("fsyncSync", (real, descriptor) => {
    synced.push([fs.fstatSync(descriptor).ino, fs.existsSync(path)]);
    real(descriptor);
  });
  writeFileAtomic(path, "text");
  const [parent, file, folder] = [root, path, dirname(path)].map((name) => fs.statSync(name).ino);
  expect(synced).toEqual([
    [parent, false],
    [file, false],
    [folder, true],
  ]);
});

test("a read of the users file that fails is logged once, and tried until it works", async () => {
  const { path } = await usersFile();
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
  const [lines, seen] = [[], []];
  const source = new UserSource({
    usersFile: path,
    log: createLogger({ level: "info", write: (line) => lines.push(line) }),
  });
  source.watch((users) => seen.push(names(users)));
  await removeUser(path, "ann");
  const restore = replaceInFs("readFileSync", () => {
    throw new Error("too many open files");
  });
  vi.advanceTimersByTime(5000);
  restore();
  expect(seen.at(-1)).toEqual(["ann", "bob"]);
  vi.advanceTimersByTime(500);
  source.close();
  expect(seen.at(-1)).toEqual(["bob"]);
  expect(lines).toEqual([expect.stringContaining("too many open files"), expect.stringContaining("has been read")]);
});

test("revoke fails aloud if the key file would still let that key in", async () => {
  const { path, ann } = await usersFile();
  const keyFile = join(tempDir(), "key");
  fs.writeFileSync(keyFile, formatKey(ann.key));
  const revoke = (name) => startPlait(["revoke", name, "--users", path], { env: { PLAIT_KEY_FILE: keyFile } }).exited;
  expect(await revoke("ann")).toMatchObject({ status: 1, stderr: expect.stringContaining("still works") });
  expect(await revoke("bob")).toMatchObject({ status: 0 });
  expect(readUsers(path)).toEqual([]);
});
