import { constants } from 'node:fs';
import { type FileHandle, mkdir, open, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf } from '../../common/errors.js';

// SQL Server seldom runs as powerbak's account. The files and folders that powerbak makes must give it the same access
// as the folder that they are in. On Windows they inherit that by themselves.

const [SET_GROUP, STICKY, WORLD_WRITES] = [0o2000, 0o1000, 0o002];

/** Gives a new file or folder the owner, group and group's rights of the folder it is in, as far as that is allowed. */
export async function shareWithFolder(handle: FileHandle, path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const [own, folder] = await Promise.all([handle.stat(), stat(dirname(path))]);
  // In a sticky folder that anyone may write to, such as /tmp, files are meant to stay their maker's.
  if (folder.mode & STICKY && folder.mode & WORLD_WRITES) return;
  // Many shares have fixed owners and modes, and refuse.
  const succeeds = (change: Promise<void>) =>
    change.then(
      () => true,
      () => false,
    );
  const hasGroup = own.gid === folder.gid || (await succeeds(handle.chown(-1, folder.gid)));
  const [group, others] = own.isDirectory() ? [SET_GROUP | 0o070, 0o007] : [0o060, 0o004];
  const added = folder.mode & ((hasGroup ? group : 0) | (folder.mode & WORLD_WRITES ? others : 0));
  if (added & ~own.mode) await succeeds(handle.chmod((own.mode | added) & 0o7777));
  if (own.uid === 0 && folder.uid !== 0) await succeeds(handle.chown(folder.uid, -1));
}

/** `shareWithFolder` by name. It follows no link, which the folder's owner could have put there. */
export async function sharePath(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW);
  await shareWithFolder(handle, path).finally(() => handle.close());
}

let making = Promise.resolve();

/**
 * Makes a folder and those above it. Calls take turns, or a folder could copy the access of a parent that has not been
 * given its own yet.
 */
export function makeFolder(path: string): Promise<void> {
  const made = making.then(() => makeShared(path));
  making = made.catch(() => {});
  return made;
}

async function makeShared(path: string): Promise<void> {
  try {
    await mkdir(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) {
      if ((await stat(path).catch(() => undefined))?.isDirectory()) return;
      throw error;
    }
    await makeShared(dirname(path));
    await mkdir(path, { recursive: true });
  }
  await sharePath(path);
}
