import { mkdirSync, rmdirSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { generateKey } from "../../shared/crypto/keys.ts";
import { describeError, errorCode, inContext, UserError } from "../../shared/support/errors.ts";
import { followLinks, makeFolder } from "../../shared/support/replace-file.ts";
import { didYouMean } from "../../shared/support/spelling.ts";
import { readTextFile, writeFileAtomic } from "../../shared/support/text-file.ts";
import { checkName, NO_USERS, type User, UsersText } from "./users-text.ts";

type Warn = (message: string) => void;

const LOCK_RETRY_MS = 20;
/** No change takes this long, so an older lock was left by a crash. */
const LOCK_STALE_MS = 10_000;

/** Also those who are disabled. `warn` hears of fields that have no effect. */
export function readUsers(path: string, warn?: Warn): User[] {
  return open(path, warn).users;
}

/** Adds a user with a new key. */
export async function addUser(
  path: string,
  name: string,
  { host, warn }: { host?: string; warn?: Warn } = {},
): Promise<User> {
  const user = { name: checkName(name), key: generateKey(), host };
  await change(path, warn, (file) => {
    if (file.users.every((other) => other.name !== user.name)) return file.with(user);
    throw new UserError(
      `${user.name} is already a user in ${path}. To see their link, run: plait invite ${user.name} --show. To replace the key, first run: plait revoke ${user.name}`,
    );
  });
  return user;
}

/** Returns the user who was removed. */
export async function removeUser(path: string, name: string, warn?: Warn): Promise<User> {
  // Looks before it locks, so that a mistyped path leaves no folder behind.
  let removed = findUser(readUsers(path), name, path);
  await change(path, warn, (file) => {
    removed = findUser(file.users, name, path);
    return file.without(removed);
  });
  return removed;
}

export function findUser(users: User[], name: string, path: string): User {
  const user = users.find((other) => other.name === name.normalize());
  if (user) return user;
  const names = users.map((other) => other.name);
  const known = names.length > 0 ? `Its users are: ${names.join(", ")}` : "It has no users";
  throw new UserError(`there is no user "${name}" in ${path}. ${known}${didYouMean(name, names)}`);
}

/** No file means no users. Unlike state, a damaged file is never set aside: it holds the only copy of the keys. */
function open(path: string, warn?: Warn): UsersText {
  let text = NO_USERS;
  try {
    text = readTextFile(path, "users file");
  } catch (error) {
    if (!(error instanceof Error && errorCode(error.cause) === "ENOENT")) throw error;
  }
  const file = inContext(path, () => new UsersText(text));
  if (file.warning) warn?.(`${path}: ${file.warning}`);
  return file;
}

async function change(path: string, warn: Warn | undefined, edit: (file: UsersText) => string): Promise<void> {
  const lock = await takeLock(path);
  try {
    writeFileAtomic(path, edit(open(path, warn)));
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
