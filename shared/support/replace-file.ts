/** The one way in which plait writes a file that it keeps. Errors are the system's own. */
import { randomBytes } from "node:crypto";
import {
  chownSync,
  closeSync,
  constants,
  fchmodSync,
  fchownSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  lstatSync,
  mkdirSync,
  openSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { errorCode } from "./errors.ts";

type Owner = Pick<Stats, "uid" | "gid">;

/** Windows, some network file systems, and a folder that may not be listed. */
const CANNOT_SYNC_FOLDER = ["EISDIR", "EPERM", "EINVAL", "ENOTSUP", "EACCES"];
/** Not root, an owner from outside this user namespace, or a file system without owners and modes. */
const CANNOT_SET = ["EPERM", "EINVAL", "ENOTSUP", "ENOSYS"];

/**
 * Gives a file new contents, and keeps its links, owner and mode. A new one gets `newMode`, whatever the umask.
 *
 * A copy is renamed over it, so that a crash leaves the old contents or the new. Where that would lose something (a
 * hard link, a mount, or an owner that we may not give), the file is overwritten, with the copy beside it until then.
 */
export function replaceFile(path: string, data: string | Uint8Array, newMode: number): void {
  const real = followLinks(path);
  const folder = dirname(real);
  makeFolder(folder);
  const old = statSync(real, { throwIfNoEntry: false });
  const copy = `${real}.${randomBytes(6).toString("hex")}.tmp`;
  try {
    const hasOwner = withOpen(copy, "wx", (descriptor) => {
      const given = giveTo(descriptor, old ?? heirOf(folder));
      if (given || !old) succeeds(CANNOT_SET, () => fchmodSync(descriptor, (old?.mode ?? newMode) & 0o7777));
      fill(descriptor, data);
      return given;
    });
    const mayRename = !old || (old.isFile() && old.nlink <= 1 && hasOwner);
    if (!mayRename || !succeeds(["EBUSY"], () => renameSync(copy, real))) {
      withOpen(real, "r+", (descriptor) => fill(descriptor, data));
    }
  } finally {
    rmSync(copy, { force: true });
  }
  syncFolder(folder);
}

/** Where a path leads, also if nothing is there yet. */
export function followLinks(path: string): string {
  // The system goes first, so that it refuses a loop, or a link that a stranger left in a shared folder.
  if (statSync(path, { throwIfNoEntry: false })) return realpathSync.native(path);
  if (dirname(path) === path) return path;
  const folder = followLinks(dirname(path));
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return join(folder, basename(path));
  const target = readlinkSync(path);
  return followLinks(isAbsolute(target) ? target : folder + sep + target);
}

/** Makes it and its parents, private to their owner. Node's own recursion reports a read-only disk as ENOENT. */
export function makeFolder(folder: string): void {
  const parent = dirname(folder);
  if (parent === folder || statSync(folder, { throwIfNoEntry: false })) return;
  makeFolder(parent);
  if (!succeeds(["EEXIST"], () => mkdirSync(folder, 0o700))) return;
  const heir = heirOf(parent);
  if (heir) succeeds(CANNOT_SET, () => chownSync(folder, heir.uid, heir.gid));
  syncFolder(parent);
}

/** What root makes in a service's folder must stay readable to that service. */
function heirOf(folder: string): Owner | undefined {
  const stats = statSync(folder);
  const isShared = (stats.mode & constants.S_IWOTH) !== 0;
  return process.getuid?.() === 0 && stats.uid !== 0 && !isShared ? stats : undefined;
}

function giveTo(descriptor: number, owner: Owner | undefined): boolean {
  const { uid, gid } = fstatSync(descriptor);
  if (!owner || (owner.uid === uid && owner.gid === gid)) return true;
  return succeeds(CANNOT_SET, () => fchownSync(descriptor, owner.uid, owner.gid));
}

function fill(descriptor: number, data: string | Uint8Array): void {
  writeFileSync(descriptor, data);
  ftruncateSync(descriptor, Buffer.byteLength(data));
  fsyncSync(descriptor);
}

/** Until then, a power cut could undo a rename. */
function syncFolder(folder: string): void {
  succeeds(CANNOT_SYNC_FOLDER, () => withOpen(folder, "r", fsyncSync));
}

function withOpen<T>(path: string, flags: string, use: (descriptor: number) => T): T {
  const descriptor = openSync(path, flags, 0o600);
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** False if it fails with one of these codes. */
function succeeds(expected: readonly string[], action: () => void): boolean {
  try {
    action();
    return true;
  } catch (error) {
    if (expected.includes(errorCode(error) ?? "")) return false;
    throw error;
  }
}
