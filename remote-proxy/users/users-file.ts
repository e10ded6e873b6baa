import { mkdirSync, rmdirSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { formatKey, generateKey, keyIdOf, parseKey } from "../../shared/crypto/keys.ts";
import { describeError, errorCode, inContext, UsageError, UserError } from "../../shared/support/errors.ts";
import { followLinks, makeFolder } from "../../shared/support/replace-file.ts";
import { isRecord } from "../../shared/support/state-file.ts";
import { readTextFile, writeFileAtomic } from "../../shared/support/text-file.ts";

export interface User {
  name: string;
  key: Uint8Array;
}

/** The user whose key comes from `--key-file`. */
export const DEFAULT_USER = "default";

const VERSION = 1;
/** Names become metric labels and log text. */
const NAME = /^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.@-]{0,63}$/u;
const LOCK_RETRY_MS = 20;
/** No change takes this long, so an older lock was left by a crash. */
const LOCK_STALE_MS = 10_000;

/** No file means no users. Unlike state, a damaged file is never set aside: it holds the only copy of the keys. */
export function readUsers(path: string): User[] {
  try {
    const text = readTextFile(path, "users file");
    return inContext(path, () => parseUsers(text));
  } catch (error) {
    if (error instanceof Error && errorCode(error.cause) === "ENOENT") return [];
    throw error;
  }
}

/** Adds a user with a new key. */
export async function addUser(path: string, name: string): Promise<User> {
  const user = { name: checkName(name), key: generateKey() };
  await change(path, (users) => {
    if (users.every((other) => other.name !== user.name)) return [...users, user];
    throw new UserError(
      `${user.name} is already a user in ${path}. To replace the key, first run: plait revoke ${user.name}`,
    );
  });
  return user;
}

/** Returns the user who was removed. */
export async function removeUser(path: string, name: string): Promise<User> {
  const findIn = (users: User[]): User => {
    const user = users.find((other) => other.name === name.normalize());
    if (user) return user;
    const known =
      users.length > 0 ? `Its users are: ${users.map((other) => other.name).join(", ")}` : "It has no users";
    throw new UserError(`there is no user "${name}" in ${path}. ${known}`);
  };
  // Looks before it locks, so that a mistyped path leaves no folder behind.
  let removed = findIn(readUsers(path));
  await change(path, (users) => {
    removed = findIn(users);
    return users.filter((user) => user !== removed);
  });
  return removed;
}

function checkName(name: string): string {
  if (name === DEFAULT_USER) throw new UsageError(`"${name}" is the user of --key-file. Choose another name`);
  if (NAME.test(name)) return name.normalize();
  throw new UsageError(
    `"${name}" cannot be a user's name. Use up to 64 letters, digits and . _ @ -, with a letter or digit first`,
  );
}

function parseUsers(text: string): User[] {
  const { version, users: entries } = parseObject(text);
  if (typeof version === "number" && version > VERSION) {
    throw new UsageError(`it is from a newer plait (format ${version}; this one knows ${VERSION}). Upgrade plait`);
  }
  if (version !== VERSION || !Array.isArray(entries)) {
    throw new UsageError(`it is not a users file, which has "version": ${VERSION} and a list of "users"`);
  }
  const names = new Set<string>();
  const keyIds = new Set<string>();
  return entries.map((entry: unknown, index) =>
    inContext(`user ${index + 1}`, () => {
      if (!isRecord(entry) || typeof entry.name !== "string" || typeof entry.key !== "string") {
        throw new UsageError('it needs a "name" and a "key"');
      }
      const user = { name: checkName(entry.name), key: parseKey(entry.key) };
      if (names.add(user.name).size <= index) throw new UsageError(`the name ${user.name} is used twice`);
      if (keyIds.add(keyIdOf(user.key)).size <= index) throw new UsageError(`${user.name} has another user's key`);
      return user;
    }),
  );
}

function parseObject(text: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text);
    return isRecord(value) ? value : {};
  } catch {
    // The parser's own message quotes the file, and so perhaps a key.
    throw new UsageError("it is not valid JSON. Repair it, or restore it from a backup");
  }
}

async function change(path: string, edit: (users: User[]) => User[]): Promise<void> {
  const lock = await takeLock(path);
  try {
    const users = edit(readUsers(path)).map(({ name, key }) => ({ name, key: formatKey(key) }));
    writeFileAtomic(path, `${JSON.stringify({ version: VERSION, users }, undefined, 2)}\n`);
  } finally {
    rmdirSync(lock);
  }
}

/**
 * Without the lock, two commands at once could lose an invitation or undo a revocation.
 * It lies beside the real file, so that every link to that file leads to the same lock.
 */
async function takeLock(path: string): Promise<string> {
  let real = path;
  try {
    real = followLinks(path);
    makeFolder(dirname(real));
    const lock = `${real}.lock`;
    while (!tryLock(lock)) await sleep(LOCK_RETRY_MS);
    return lock;
  } catch (error) {
    const remedy = errorCode(error) === "EACCES" ? ". Run this as its owner" : "";
    throw new UserError(`cannot change the users in ${dirname(real)}: ${describeError(error)}${remedy}`);
  }
}

function tryLock(lock: string): boolean {
  try {
    mkdirSync(lock);
    return true;
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
    const lockedAt = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Math.abs(Date.now() - lockedAt) > LOCK_STALE_MS) rmSync(lock, { recursive: true, force: true });
    return false;
  }
}
